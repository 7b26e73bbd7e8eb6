// SPDX-License-Identifier: GPL-2.0
/*
 * Shows stream sockets that User-Mode Linux has inherited as character devices.
 * `host_port.fds=5,6` makes /dev/hostport1 and /dev/hostport2. They take the
 * place of QEMU's virtio ports. A serial line would read one byte per system call.
 *
 * Two ioctls carry FUSE's messages between a port and /dev/fuse. A thread could do
 * that with read and write, but here each system call is a switch of host processes.
 *
 * A clock that skips idle time is held while the host owes a reply, or room for a write.
 */

#include <linux/file.h>
#include <linux/fs.h>
#include <linux/fuse.h>
#include <linux/miscdevice.h>
#include <linux/mman.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <irq_kern.h>
#include <os.h>

#define BUFFER_BYTES SZ_256K

/* The argument of each is a descriptor of /dev/fuse. They return only with an error. */
#define PASS_REQUESTS _IO('R', 1)
#define PASS_REPLIES _IO('R', 2)

/* One direction of a port. A reader and a writer do not wait for each other. */
struct direction {
	struct mutex lock; /* protects buffer */
	void *buffer;
	wait_queue_head_t ready;
};

struct port {
	struct miscdevice device;
	int fd;
	struct direction in, out;
};

static int fds[2];
static unsigned int fd_count;
module_param_array(fds, int, &fd_count, 0444);

static struct port ports[ARRAY_SIZE(fds)];

static struct port *port_of(struct file *file)
{
	return container_of(file->private_data, struct port, device);
}

static ssize_t port_read(struct file *file, char __user *to, size_t count, loff_t *offset)
{
	struct port *port = port_of(file);
	struct direction *in = &port->in;
	int length;

	count = min_t(size_t, count, BUFFER_BYTES);
	guard(mutex)(&in->lock);
	if (wait_event_killable(in->ready,
				(length = os_read_file(port->fd, in->buffer, count)) != -EAGAIN))
		return -EINTR;
	if (length > 0 && copy_to_user(to, in->buffer, length))
		return -EFAULT;
	return length;
}

static ssize_t port_write(struct file *file, const char __user *from, size_t count, loff_t *offset)
{
	struct port *port = port_of(file);
	struct direction *out = &port->out;
	int length;

	count = min_t(size_t, count, BUFFER_BYTES);
	guard(mutex)(&out->lock);
	if (copy_from_user(out->buffer, from, count))
		return -EFAULT;
	host_clock_hold(1);
	if (wait_event_killable(out->ready,
				(length = os_write_file(port->fd, out->buffer, count)) != -EAGAIN))
		length = -EINTR;
	host_clock_hold(-1);
	return length;
}

static bool gets_reply(struct fuse_in_header __user *request)
{
	u32 opcode;

	return !get_user(opcode, &request->opcode) && opcode != FUSE_FORGET &&
	       opcode != FUSE_BATCH_FORGET && opcode != FUSE_INTERRUPT;
}

static int pass_request(struct file *port, struct file *fuse, char __user *message)
{
	ssize_t length = vfs_read(fuse, message, BUFFER_BYTES, NULL);

	if (length > 0 && gets_reply((void __user *)message))
		host_clock_hold(1);
	for (ssize_t done = 0, part; done < length; done += part) {
		part = port_write(port, message + done, length - done, NULL);
		if (part < 0)
			return part;
	}
	return min(length, 0);
}

static int read_all(struct file *port, char __user *to, size_t count)
{
	for (ssize_t done = 0, part; done < count; done += part) {
		part = port_read(port, to + done, count - done, NULL);
		if (part <= 0)
			return part ?: -EPIPE;
	}
	return 0;
}

static int pass_reply(struct file *port, struct file *fuse, char __user *message)
{
	u32 length;
	int error;

	error = read_all(port, message, sizeof(length)) ?: get_user(length, (u32 __user *)message);
	if (error)
		return error;
	if (length < sizeof(length) || length > BUFFER_BYTES)
		return -EPROTO;
	error = read_all(port, message + sizeof(length), length - sizeof(length));
	host_clock_hold(-1);
	/* FUSE refuses a reply that nobody waits for any more. */
	if (!error)
		vfs_write(fuse, message, length, NULL);
	return error;
}

static long port_ioctl(struct file *port, unsigned int command, unsigned long fd)
{
	CLASS(fd, fuse)(fd);
	unsigned long message;
	int error;

	if (command != PASS_REQUESTS && command != PASS_REPLIES)
		return -ENOTTY;
	if (fd_empty(fuse))
		return -EBADF;
	/* /dev/fuse takes only the memory of a process. */
	message = vm_mmap(NULL, 0, BUFFER_BYTES, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, 0);
	if (IS_ERR_VALUE(message))
		return message;
	do {
		error = (command == PASS_REQUESTS ? pass_request : pass_reply)
			(port, fd_file(fuse), (char __user *)message);
		cond_resched();
	} while (!error);
	vm_munmap(message, BUFFER_BYTES);
	return error;
}

static const struct file_operations port_operations = {
	.open = stream_open,
	.read = port_read,
	.write = port_write,
	.unlocked_ioctl = port_ioctl,
};

static irqreturn_t port_interrupt(int irq, void *data)
{
	struct direction *direction = data;

	wake_up(&direction->ready);
	return IRQ_HANDLED;
}

static int __init start_direction(struct port *port, struct direction *direction,
				  enum um_irq_type type)
{
	mutex_init(&direction->lock);
	init_waitqueue_head(&direction->ready);
	/* The host's kernel cannot fault in vmalloc memory. */
	direction->buffer = kmalloc(BUFFER_BYTES, GFP_KERNEL);
	if (!direction->buffer)
		return -ENOMEM;
	return min(0, um_request_irq(UM_IRQ_ALLOC, port->fd, type, port_interrupt, 0,
				     port->device.name, direction));
}

/* Nothing is undone after a failure, since a guest without its ports cannot go on. */
static int __init start_ports(void)
{
	static const char *const names[ARRAY_SIZE(fds)] = { "hostport1", "hostport2" };
	int error = 0;

	for (unsigned int i = 0; i < fd_count && !error; i++) {
		struct port *port = &ports[i];

		port->fd = fds[i];
		port->device.minor = MISC_DYNAMIC_MINOR;
		port->device.name = names[i];
		port->device.fops = &port_operations;
		error = os_set_fd_block(port->fd, 0) ?:
			start_direction(port, &port->in, IRQ_READ) ?:
			start_direction(port, &port->out, IRQ_WRITE) ?:
			misc_register(&port->device);
	}
	return error;
}
device_initcall(start_ports);
