// SPDX-License-Identifier: GPL-2.0

#include "bindings.h"

/* One assertion for each struct whose size bindgen worked out. */
#include "size_checks.h"

/* What video_ioctl2 logs for the other ioctls. */
void rust_v4l2_log_event_ioctl(struct video_device *vdev, unsigned int command, long result,
			       const void __user *argument)
{
	bool is_dequeue = _IOC_NR(command) == _IOC_NR(VIDIOC_DQEVENT);
	bool has_details = (vdev->dev_debug & V4L2_DEV_DEBUG_IOCTL_ARG) && !(is_dequeue && result);
	/* A subscription begins with its type, its id and its flags, and an event with its type. */
	u32 words[3];

	if (!(vdev->dev_debug & (V4L2_DEV_DEBUG_IOCTL | V4L2_DEV_DEBUG_IOCTL_ARG)))
		return;
	has_details = has_details && !copy_from_user(words, argument, sizeof(words));

	v4l_printk_ioctl(video_device_node_name(vdev), command);
	if (result)
		pr_cont(": error %ld", result);
	if (has_details)
		pr_cont(": type=0x%x", words[0]);
	if (has_details && !is_dequeue)
		pr_cont(", id=0x%x, flags=0x%x", words[1], words[2]);
	pr_cont("\n");
}

int rust_v4l2_ctrl_handler_init(struct v4l2_ctrl_handler *handler, unsigned int hint)
{
	return v4l2_ctrl_handler_init(handler, hint);
}

void rust_v4l2_current_name(char *name, size_t size)
{
	strscpy(name, current->comm, size);
}

struct dentry *rust_v4l2_debugfs_create_dir(const char *name, struct dentry *parent)
{
	return debugfs_create_dir(name, parent);
}

struct dentry *rust_v4l2_debugfs_create_file(const char *name, struct dentry *parent, void *data,
					     const struct file_operations *operations)
{
	/* The root of debugfs decides who may read. */
	return debugfs_create_file(name, 0444, parent, data, operations);
}

void rust_v4l2_debugfs_remove(struct dentry *dentry)
{
	debugfs_remove(dentry);
}

void rust_v4l2_disable_ioctl(struct video_device *vdev, unsigned int command)
{
	v4l2_disable_ioctl(vdev, command);
}

static ssize_t serial_show(struct device *dev, struct device_attribute *attr, char *page)
{
	const struct rust_v4l2_names *names = dev_get_platdata(dev);

	return sysfs_emit(page, "%s\n", names->serial);
}
static DEVICE_ATTR_RO(serial);

static ssize_t bus_info_show(struct device *dev, struct device_attribute *attr, char *page)
{
	const struct rust_v4l2_names *names = dev_get_platdata(dev);

	return sysfs_emit(page, "%s\n", names->bus_info);
}
static DEVICE_ATTR_RO(bus_info);

static struct attribute *names_attrs[] = { &dev_attr_serial.attr, &dev_attr_bus_info.attr, NULL };
ATTRIBUTE_GROUPS(names);

void rust_v4l2_show_names(struct video_device *vdev, const struct rust_v4l2_names *names)
{
	vdev->dev.platform_data = (void *)names;
	vdev->dev.groups = names_groups;
}

/* devres undoes these steps in reverse, so the file is removed before its memory is freed. */
int rust_v4l2_add_sysfs_text(struct device *dev, const char *directory, const char *name,
			     const char *text)
{
	struct {
		struct attribute_group group;
		struct attribute *list[2];
		struct dev_ext_attribute file;
	} *all = devm_kzalloc(dev, sizeof(*all), GFP_KERNEL);
	struct kernfs_node *taken = sysfs_get_dirent(dev->kobj.sd, directory ?: name);
	struct attribute *attribute;

	/* When sysfs cannot add a group's file, it removes whatever has that name. */
	sysfs_put(taken);
	if (taken)
		return -EEXIST;
	if (!all)
		return -ENOMEM;
	attribute = &all->file.attr.attr;
	sysfs_attr_init(attribute);
	attribute->mode = 0444;
	attribute->name = devm_kstrdup(dev, name, GFP_KERNEL);
	all->file.attr.show = device_show_string;
	all->file.var = devm_kstrdup(dev, text, GFP_KERNEL);
	all->list[0] = attribute;
	all->group.attrs = all->list;
	all->group.name = devm_kstrdup(dev, directory, GFP_KERNEL);
	if (!attribute->name || !all->file.var || (directory && !all->group.name))
		return -ENOMEM;
	return devm_device_add_group(dev, &all->group);
}

struct page *rust_v4l2_get_vmalloc_page(const void *address)
{
	struct page *page = vmalloc_to_page(address);

	if (page)
		get_page(page);
	return page;
}

struct page *rust_v4l2_vmalloc_page(const void *address)
{
	return is_vmalloc_addr(address) ? vmalloc_to_page(address) : NULL;
}

int rust_v4l2_page_count(struct page *page)
{
	return page_count(page);
}

void rust_v4l2_put_page(struct page *page)
{
	put_page(page);
}

void rust_v4l2_put_vmarea(void *handler)
{
	struct vb2_vmarea_handler *own = handler;

	own->put(own->arg);
}

void rust_v4l2_take_over_area(struct vm_area_struct *area, const struct vm_operations_struct *operations,
			      void *data, unsigned long first_page)
{
	zap_special_vma_range(area, area->vm_start, area->vm_end - area->vm_start);
	area->vm_ops = operations;
	area->vm_private_data = data;
	area->vm_pgoff = first_page;
}

/* The dma-buf keeps its owner loaded, and this module keeps the old owner. */
void rust_v4l2_take_over_dma_buf(struct dma_buf *dmabuf, const struct dma_buf_ops *operations)
{
	__module_get(THIS_MODULE);
	module_put(dmabuf->owner);
	dmabuf->owner = THIS_MODULE;
	dmabuf->ops = operations;
}

bool rust_v4l2_in_compat_syscall(void)
{
	return in_compat_syscall();
}

void rust_v4l2_init_work(struct work_struct *work, work_func_t run, struct lock_class_key *key)
{
	__INIT_WORK_KEY(work, run, 0, key);
}

unsigned int rust_v4l2_jiffies_as_msecs(void)
{
	return jiffies_to_msecs(jiffies);
}

/*
 * The core clears devnode->media_dev at the removal, and the driver data is its own.
 * So the release callback finds mdev in the platform data, which the core never touches.
 */
void rust_v4l2_media_on_release(struct media_device *mdev, void (*release)(struct media_devnode *))
{
	mdev->devnode->dev.platform_data = mdev;
	mdev->devnode->release = release;
}

int rust_v4l2_media_number(struct media_device *mdev)
{
	return mdev->devnode->minor;
}

/* The core writes to mdev after it has put the node, whose release may free that. */
void rust_v4l2_media_unregister(struct media_device *mdev)
{
	struct device *node = get_device(&mdev->devnode->dev);

	media_device_unregister(mdev);
	put_device(node);
}

struct media_device *rust_v4l2_media_of(struct media_devnode *devnode)
{
	return dev_get_platdata(&devnode->dev);
}

int rust_v4l2_mutex_lock_interruptible(struct mutex *lock)
{
	return mutex_lock_interruptible(lock);
}

void rust_v4l2_set_bus_info(char *name, size_t size, struct device *dev)
{
	media_set_bus_info(name, size, dev);
}

bool rust_v4l2_ratelimit(void)
{
	static DEFINE_RATELIMIT_STATE(state, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);

	return __ratelimit(&state);
}

void rust_v4l2_subdev_notify(struct v4l2_subdev *sd, unsigned int what, void *arg)
{
	v4l2_subdev_notify(sd, what, arg);
}

void rust_v4l2_subdev_set_name(struct v4l2_subdev *sd, const char *name)
{
	strscpy(sd->name, name);
}

struct v4l2_device *rust_v4l2_subdev_device(struct v4l2_subdev *sd)
{
	return sd->v4l2_dev;
}

const char *rust_v4l2_subdev_name(struct v4l2_subdev *sd)
{
	return sd->name;
}

struct vb2_buffer *rust_v4l2_vb2_get_buffer(struct vb2_queue *queue, unsigned int index)
{
	return vb2_get_buffer(queue, index);
}

unsigned int rust_v4l2_vb2_get_num_buffers(struct vb2_queue *queue)
{
	return vb2_get_num_buffers(queue);
}

void rust_v4l2_vb2_set_plane_payload(struct vb2_buffer *buffer, unsigned int plane,
				     unsigned long size)
{
	vb2_set_plane_payload(buffer, plane, min(size, vb2_plane_size(buffer, plane)));
}

unsigned int rust_v4l2_tpg_calc_plane_size(const struct tpg_data *tpg, unsigned int plane)
{
	return tpg_calc_plane_size(tpg, plane);
}

void rust_v4l2_tpg_s_bytesperline(struct tpg_data *tpg, unsigned int plane, unsigned int value)
{
	tpg_s_bytesperline(tpg, plane, value);
}

#define TPG_SETTER(name, type)						\
	void rust_v4l2_tpg_s_##name(struct tpg_data *tpg, type value)	\
	{								\
		tpg_s_##name(tpg, value);				\
	}

TPG_SETTER(brightness, u8)
TPG_SETTER(contrast, u8)
TPG_SETTER(hflip, bool)
TPG_SETTER(hue, s16)
TPG_SETTER(pattern, enum tpg_pattern)
TPG_SETTER(saturation, u8)
