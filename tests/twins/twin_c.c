// SPDX-License-Identifier: GPL-2.0
/*
 * The twin on the C core's event queues: the reference for tests and benchmarks.
 */

#include <linux/delay.h>
#include <linux/device/faux.h>
#include <linux/hrtimer.h>
#include <linux/module.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-device.h>
#include <media/v4l2-event.h>
#include <media/v4l2-ioctl.h>

#include "twin.h"
#include "twin_c_pads.h"

static struct faux_device *parent;
static struct v4l2_device device;
static struct v4l2_subdev subdev;
static struct video_device node;
static DEFINE_MUTEX(node_lock);
/* Its node is the core's own, with our private ioctls in front. */
static struct v4l2_subdev exposed;
static struct v4l2_file_operations exposed_operations;
static long (*core_subdev_ioctl)(struct file *file, unsigned int command, unsigned long arg);

/* The depth above the low byte, which is the policy. */
static u32 declared[TWIN_TYPES];
static u32 add_mode;
static atomic_t adds, dels, inside, overlaps;

static void dawdle(void)
{
	if (READ_ONCE(add_mode) != TWIN_ADD_DAWDLES)
		return;
	if (atomic_fetch_inc(&inside))
		atomic_inc(&overlaps);
	fsleep(100);
	atomic_dec(&inside);
}

static int twin_add(struct v4l2_subscribed_event *sev, unsigned int depth)
{
	dawdle();
	if (sev->flags & V4L2_EVENT_SUB_FL_SEND_INITIAL) {
		struct v4l2_event event = { .type = sev->type, .id = sev->id, .u.data = {} };

		event.u.src_change.changes = sev->id;
		v4l2_event_queue_fh(sev->fh, &event);
	}
	if (READ_ONCE(add_mode) == TWIN_ADD_REFUSES)
		return -EBUSY;
	atomic_inc(&adds);
	return 0;
}

static void twin_del(struct v4l2_subscribed_event *sev)
{
	dawdle();
	atomic_inc(&dels);
}

#define WORD(event, index) (((u32 *)(event)->u.data)[index])

static void changes_replace(struct v4l2_event *old, const struct v4l2_event *new)
{
	u32 changes = WORD(old, 0);

	old->u = new->u;
	WORD(old, 0) |= changes;
}

static void changes_merge(const struct v4l2_event *old, struct v4l2_event *next)
{
	WORD(next, 0) |= WORD(old, 0);
}

static void fold_replace(struct v4l2_event *old, const struct v4l2_event *new)
{
	u32 dropped = WORD(old, 1);

	old->u = new->u;
	WORD(old, 1) += 33 * dropped;
}

static void fold_merge(const struct v4l2_event *old, struct v4l2_event *next)
{
	WORD(next, 1) += 31 * WORD(old, 1);
}

static const struct v4l2_subscribed_event_ops policies[] = {
	[TWIN_DROP_OLDEST] = { twin_add, twin_del },
	[TWIN_KEEP_CHANGES] = { twin_add, twin_del, changes_replace, changes_merge },
	[TWIN_FOLD] = { twin_add, twin_del, fold_replace, fold_merge },
};

static int twin_subscribe(struct v4l2_fh *fh, const struct v4l2_event_subscription *sub)
{
	u32 index = sub->type - TWIN_FIRST_TYPE;
	u32 entry;

	if (index >= TWIN_TYPES)
		return v4l2_src_change_event_subscribe(fh, sub);
	entry = READ_ONCE(declared[index]);
	if ((u8)entry == TWIN_UNDECLARED)
		return -EINVAL;
	return v4l2_event_subscribe(fh, sub, entry >> 8, &policies[(u8)entry]);
}

struct interrupt {
	struct hrtimer timer;
	struct video_device *node;
	const struct v4l2_event *event;
	struct completion done;
};

static enum hrtimer_restart on_interrupt(struct hrtimer *timer)
{
	struct interrupt *interrupt = container_of(timer, struct interrupt, timer);

	v4l2_event_queue(interrupt->node, interrupt->event);
	complete(&interrupt->done);
	return HRTIMER_NORESTART;
}

static noinline void raise_from_interrupt(struct video_device *to, const struct v4l2_event *event)
{
	struct interrupt interrupt = { .node = to, .event = event };

	init_completion(&interrupt.done);
	hrtimer_setup_on_stack(&interrupt.timer, on_interrupt, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
	hrtimer_start(&interrupt.timer, us_to_ktime(10), HRTIMER_MODE_REL);
	wait_for_completion(&interrupt.done);
	hrtimer_cancel(&interrupt.timer);
	destroy_hrtimer_on_stack(&interrupt.timer);
}

static long twin_raise(struct v4l2_fh *fh, const void __user *arg)
{
	struct v4l2_event event = {};
	struct twin_raise raise;

	if (copy_from_user(&raise, arg, sizeof(raise)))
		return -EFAULT;
	event.type = raise.type;
	event.id = raise.id;
	memcpy(event.u.data, raise.payload, sizeof(raise.payload));

	while (raise.count--) {
		switch (raise.route) {
		case TWIN_TO_DEVICE:
			v4l2_event_queue(fh->vdev, &event);
			break;
		case TWIN_TO_HANDLE:
			v4l2_event_queue_fh(fh, &event);
			break;
		case TWIN_FROM_INTERRUPT:
			raise_from_interrupt(fh->vdev, &event);
			break;
		case TWIN_FROM_SUBDEV:
			v4l2_subdev_notify_event(fh->vdev == &node ? &subdev : &exposed, &event);
			break;
		default:
			return -EINVAL;
		}
	}
	return 0;
}

static long twin_declare(const void __user *arg)
{
	struct twin_declare declare;
	u32 index;

	if (copy_from_user(&declare, arg, sizeof(declare)))
		return -EFAULT;
	index = declare.type - TWIN_FIRST_TYPE;
	if (index >= TWIN_TYPES || declare.depth > U16_MAX || declare.policy > TWIN_FOLD)
		return -EINVAL;
	WRITE_ONCE(declared[index], declare.depth << 8 | declare.policy);
	return 0;
}

static long twin_status(struct v4l2_fh *fh, void __user *arg)
{
	struct twin_status status = {
		.adds = atomic_read(&adds),
		.dels = atomic_read(&dels),
		.pending = v4l2_event_pending(fh),
		.overlaps = atomic_read(&overlaps),
	};

	return copy_to_user(arg, &status, sizeof(status)) ? -EFAULT : 0;
}

/* The private ioctls bypass video_ioctl2, as the Rust twin's do, so that they cost the same. */
static long twin_ioctl(struct file *file, unsigned int command, unsigned long arg)
{
	switch (command) {
	case TWIN_RAISE:
		return twin_raise(file_to_v4l2_fh(file), (void __user *)arg);
	case TWIN_DECLARE:
		return twin_declare((void __user *)arg);
	case TWIN_STATUS:
		return twin_status(file_to_v4l2_fh(file), (void __user *)arg);
	case TWIN_SET_ADD:
		return get_user(add_mode, (u32 __user *)arg);
	case TWIN_NOTHING:
		return 0;
	default:
		return video_ioctl2(file, command, arg);
	}
}

static long exposed_ioctl(struct file *file, unsigned int command, unsigned long arg)
{
	if (command == TWIN_RAISE || command == TWIN_DECLARE || command == TWIN_STATUS ||
	    command == TWIN_SET_ADD || command == TWIN_NOTHING)
		return twin_ioctl(file, command, arg);
	return core_subdev_ioctl(file, command, arg);
}

static int exposed_subscribe(struct v4l2_subdev *sd, struct v4l2_fh *fh,
			     struct v4l2_event_subscription *sub)
{
	return twin_subscribe(fh, sub);
}

static int twin_querycap(struct file *file, void *priv, struct v4l2_capability *capability)
{
	strscpy(capability->driver, KBUILD_MODNAME);
	return 0;
}

static void twin_notify(struct v4l2_subdev *from, unsigned int what, void *event)
{
	if (what == V4L2_DEVICE_NOTIFY_EVENT && from == &subdev)
		v4l2_event_queue(&node, event);
}

static const struct v4l2_file_operations file_operations = {
	.owner = THIS_MODULE,
	.open = v4l2_fh_open,
	.release = v4l2_fh_release,
	.poll = v4l2_ctrl_poll,
	.unlocked_ioctl = twin_ioctl,
#ifdef CONFIG_COMPAT
	.compat_ioctl32 = twin_ioctl,
#endif
};

static const struct v4l2_ioctl_ops ioctl_operations = {
	.vidioc_querycap = twin_querycap,
	.vidioc_subscribe_event = twin_subscribe,
	.vidioc_unsubscribe_event = v4l2_event_unsubscribe,
};

static const struct v4l2_subdev_ops subdev_operations;

static const struct v4l2_subdev_core_ops exposed_core_operations = {
	.subscribe_event = exposed_subscribe,
	.unsubscribe_event = v4l2_event_subdev_unsubscribe,
};

static const struct v4l2_subdev_ops exposed_subdev_operations = {
	.core = &exposed_core_operations,
	.pad = &twin_pad_operations,
};

static int expose_subdev(void)
{
	int error;

	v4l2_subdev_init(&exposed, &exposed_subdev_operations);
	strscpy(exposed.name, KBUILD_MODNAME "_subdev");
	exposed.flags = V4L2_SUBDEV_FL_HAS_DEVNODE | V4L2_SUBDEV_FL_HAS_EVENTS;
	exposed.dev = &parent->dev;
	error = twin_add_pads(&exposed) ?: __v4l2_device_register_subdev(&device, &exposed, NULL) ?:
		v4l2_device_register_subdev_nodes(&device);
	if (error)
		return error;

	/* A real driver could not do this, since the node may be open already. */
	exposed.devnode->cdev->owner = THIS_MODULE;
	exposed_operations = *exposed.devnode->fops;
	core_subdev_ioctl = exposed_operations.unlocked_ioctl;
	exposed_operations.unlocked_ioctl = exposed_ioctl;
#ifdef CONFIG_COMPAT
	exposed_operations.compat_ioctl32 = exposed_ioctl;
#endif
	exposed.devnode->fops = &exposed_operations;
	return 0;
}

static int __init twin_init(void)
{
	int error;

	parent = faux_device_create(KBUILD_MODNAME, NULL, NULL);
	if (!parent)
		return -ENODEV;

	strscpy(device.name, KBUILD_MODNAME);
	device.notify = twin_notify;
	error = v4l2_device_register(NULL, &device);
	if (error)
		goto destroy_parent;

	v4l2_subdev_init(&subdev, &subdev_operations);
	strscpy(subdev.name, KBUILD_MODNAME);
	error = __v4l2_device_register_subdev(&device, &subdev, NULL) ?: expose_subdev();
	if (error)
		goto unregister_device;

	strscpy(node.name, KBUILD_MODNAME);
	node.v4l2_dev = &device;
	node.dev_parent = &parent->dev;
	node.fops = &file_operations;
	node.ioctl_ops = &ioctl_operations;
	node.release = video_device_release_empty;
	node.lock = &node_lock;
	node.device_caps = V4L2_CAP_VIDEO_CAPTURE;
	error = video_register_device(&node, VFL_TYPE_VIDEO, -1);
	if (!error)
		return 0;

unregister_device:
	v4l2_device_unregister(&device);
	v4l2_subdev_cleanup(&exposed);
destroy_parent:
	faux_device_destroy(parent);
	return error;
}
module_init(twin_init);

static void __exit twin_exit(void)
{
	video_unregister_device(&node);
	v4l2_device_unregister(&device);
	v4l2_subdev_cleanup(&exposed);
	faux_device_destroy(parent);
}
module_exit(twin_exit);

MODULE_DESCRIPTION("Test driver on the C event queues");
MODULE_LICENSE("GPL");
