// SPDX-License-Identifier: GPL-2.0
/*
 * A clock that skips idle time, for the boot option `skip-idle`.
 *
 * Its time is the CPU time that the kernel and its programs have used on the host,
 * plus the idle time that has gone by. So the load of the host does not show. The
 * kernel's own `time-travel` lets work take no time, or else the host's wall time.
 *
 * A program writes a claim to /dev/hostclock if idle time must not be skipped. The
 * claim lasts until its file is closed, and the strongest one counts.
 */

#include <linux/file.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/moduleparam.h>
#include <linux/poll.h>
#include <linux/slab.h>
#include <linux/timekeeping.h>
#include <linux/uaccess.h>
#include <init.h>
#include <os.h>

/* What becomes of idle time, from the weakest claim to the strongest. */
enum claim_kind {
	SKIP,
	INPUT,	/* It passes in real time while a task waits for a given file. */
	PACE,	/* It passes in real time. */
	HOLD,	/* It does not pass. */
	END,	/* It passes in real time, whatever else is claimed. */
};

struct claim {
	struct list_head place;
	enum claim_kind kind;
	/* The file of an INPUT, which keeps its wait queues alive. */
	struct file *input;
	wait_queue_head_t *queues[2];
	poll_table table;
};

/* A machine that only sleeps would otherwise overflow ktime_t within days. */
#define MOST_SKIPPED (100LL * 365 * 24 * 3600 * NSEC_PER_SEC)

/* There is one CPU, and no interrupt changes these. Its tasks are not preempted in the kernel. */
static_assert(!IS_ENABLED(CONFIG_SMP) && !IS_ENABLED(CONFIG_PREEMPTION));
static LIST_HEAD(claims);
static int holds;
/* The part of the time that is not the kernel's own CPU time. */
static s64 offset;

static s64 deadline;
int host_clock_skips;

static int __init set_skipping(char *line, int *add)
{
	*add = 0;
	host_clock_skips = 1;
	return 0;
}
__uml_setup("skip-idle", set_skipping,
"skip-idle\n"
"    Count CPU time, and jump to the next timer when nothing can run.\n\n");

static unsigned long long uptime_ms;
module_param(uptime_ms, ullong, 0444);

void __init read_persistent_wall_and_boot_offset(struct timespec64 *wall, struct timespec64 *uptime)
{
	read_persistent_clock64(wall);
	*uptime = ns_to_timespec64(uptime_ms * NSEC_PER_MSEC);
}

notrace long long host_clock_now(void)
{
	return host_clock_skips ? READ_ONCE(offset) + os_cpu_nsecs(0) : os_nsecs();
}

/*
 * The host's timer goes on ticking, to interrupt a program that computes. The kernel
 * takes no harm from an interrupt that comes before its deadline.
 */
void host_clock_set_timer(unsigned long delta)
{
	deadline = host_clock_now() + delta;
}

/* Adds the CPU time that a program's process on the host has used since the last call. */
void host_clock_charge(struct mm_id *program)
{
	s64 used = host_clock_skips && program->pid > 0 ? os_cpu_nsecs(program->pid) : 0;

	if (used > program->charged) {
		WRITE_ONCE(offset, offset + used - program->charged);
		program->charged = used;
	}
}

/* Begins a HOLD with a change of 1, and ends it with -1. */
void host_clock_hold(int change)
{
	holds += change;
}

static bool is_awaited(const struct claim *claim)
{
	for (int i = 0; i < ARRAY_SIZE(claim->queues); i++)
		if (claim->queues[i] && waitqueue_active(claim->queues[i]))
			return true;
	return false;
}

static enum claim_kind strongest_claim(void)
{
	enum claim_kind strongest = holds ? HOLD : offset > MOST_SKIPPED ? PACE : SKIP;
	struct claim *claim;

	list_for_each_entry(claim, &claims, place)
		if (claim->kind != INPUT || is_awaited(claim))
			strongest = max(strongest, claim->kind);
	return strongest;
}

/* Returns how much of the time that is `left` until the deadline has gone by. */
static s64 pass_idle_time(s64 left)
{
	s64 start;

	switch (strongest_claim()) {
	case SKIP:
		return left;
	case HOLD:
		os_wait_for_host(-1);
		return 0;
	default:
		start = os_nsecs();
		os_wait_for_host(left);
		return min(os_nsecs() - start, left);
	}
}

/* Is called with interrupts off, when nothing can run. */
void host_clock_idle(void)
{
	s64 left = deadline - host_clock_now();

	if (left > 0) {
		s64 passed = pass_idle_time(left);

		WRITE_ONCE(offset, offset + passed);
		if (passed < left)
			return;
	}
	/* With interrupts off, noting the alarm could race with the noting of a signal. */
	raw_local_irq_enable();
	deliver_alarm();
	raw_local_irq_disable();
}

static void note_queue(struct file *file, wait_queue_head_t *queue, poll_table *table)
{
	struct claim *claim = container_of(table, struct claim, table);

	claim->queues[!!claim->queues[0]] = queue;
}

/* Takes a kind, and the descriptor of a pipe, a socket or a terminal if that is INPUT. */
static ssize_t claim_write(struct file *file, const char __user *from, size_t count, loff_t *pos)
{
	struct claim *claim = file->private_data;
	u32 words[2];

	if (count != sizeof(words) || claim->kind != SKIP)
		return -EINVAL;
	if (copy_from_user(words, from, count))
		return -EFAULT;
	if (words[0] > END)
		return -EINVAL;
	if (words[0] == INPUT) {
		claim->input = fget(words[1]);
		if (!claim->input)
			return -EBADF;
		init_poll_funcptr(&claim->table, note_queue);
		vfs_poll(claim->input, &claim->table);
	}
	claim->kind = words[0];
	return count;
}

static int claim_open(struct inode *inode, struct file *file)
{
	struct claim *claim = kzalloc(sizeof(*claim), GFP_KERNEL);

	if (!claim)
		return -ENOMEM;
	list_add(&claim->place, &claims);
	file->private_data = claim;
	return 0;
}

static int claim_release(struct inode *inode, struct file *file)
{
	struct claim *claim = file->private_data;

	list_del(&claim->place);
	if (claim->input)
		fput(claim->input);
	kfree(claim);
	return 0;
}

static const struct file_operations claim_operations = {
	.open = claim_open,
	.write = claim_write,
	.release = claim_release,
};

static struct miscdevice device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "hostclock",
	.fops = &claim_operations,
};

static int __init add_device(void)
{
	return host_clock_skips ? misc_register(&device) : 0;
}
device_initcall(add_device);
