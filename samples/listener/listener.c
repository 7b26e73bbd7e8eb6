// SPDX-License-Identifier: GPL-2.0
/*
 * Prints the events of a V4L2 node, and shows how to do that properly: wait with
 * poll(), drain without blocking, spot lost events, and survive an unplug.
 *
 * usage: listener DEVICE TYPE[:ID]...	for example: listener /dev/video0 1 5:0
 */

#include <errno.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

static void fail(const char *what)
{
	perror(what);
	exit(1);
}

/* Returns a subscribed file, or -1 if the device is not there. */
static int attach(const char *path, char **topics)
{
	/* Without O_NONBLOCK, draining would end in a sleep and not in ENOENT. */
	int fd = open(path, O_RDWR | O_NONBLOCK);

	if (fd < 0 && (errno == ENOENT || errno == ENODEV || errno == ENXIO))
		return -1;
	if (fd < 0)
		fail(path);

	for (; *topics; topics++) {
		/* The initial event closes the race between reading a state and subscribing. */
		struct v4l2_event_subscription request = { .flags = V4L2_EVENT_SUB_FL_SEND_INITIAL };
		char *rest;

		request.type = strtoul(*topics, &rest, 0);
		request.id = *rest == ':' ? strtoul(rest + 1, NULL, 0) : 0;
		if (ioctl(fd, VIDIOC_SUBSCRIBE_EVENT, &request) && errno != ENODEV)
			fail(*topics);
	}
	return fd;
}

/*
 * The number of a new file's first event. Drivers start at 0, but rvivid's "sequence" command
 * can change that, so this looks at the initial event of a control on a file of its own.
 */
static __u32 first_sequence(const char *path)
{
	struct v4l2_event_subscription request = {
		.type = V4L2_EVENT_CTRL,
		.flags = V4L2_EVENT_SUB_FL_SEND_INITIAL,
	};
	struct v4l2_queryctrl control = { .id = V4L2_CTRL_FLAG_NEXT_CTRL };
	struct v4l2_event event = { .sequence = 0 };
	int fd = open(path, O_RDWR | O_NONBLOCK);

	if (fd < 0)
		return 0;
	while (!ioctl(fd, VIDIOC_QUERYCTRL, &control)) {
		request.id = control.id;
		if (!ioctl(fd, VIDIOC_SUBSCRIBE_EVENT, &request) && !ioctl(fd, VIDIOC_DQEVENT, &event))
			break;
		control.id |= V4L2_CTRL_FLAG_NEXT_CTRL;
	}
	close(fd);
	return event.sequence;
}

/* Prints events until the device goes away. */
static void watch(int fd, __u32 expected)
{
	/* Asking for POLLIN too would start a capture, or spin on POLLERR. */
	struct pollfd waiting = { .fd = fd, .events = POLLPRI };
	struct v4l2_event event;

	for (;;) {
		if (poll(&waiting, 1, -1) < 0 && errno != EINTR)
			fail("poll");

		while (!ioctl(fd, VIDIOC_DQEVENT, &event)) {
			/* The number counts dropped and merged events too, and it wraps. */
			if (event.sequence != expected)
				printf("lost %u\n", event.sequence - expected);
			expected = event.sequence + 1;
			printf("type %#x id %#x sequence %u\n", event.type, event.id, event.sequence);
		}
		/* A removed device polls as ready for ever, so carrying on would spin. */
		if (errno == ENODEV)
			return;
		if (errno != ENOENT)
			fail("VIDIOC_DQEVENT");
	}
}

int main(int argc, char **argv)
{
	if (argc < 3) {
		fprintf(stderr, "usage: %s DEVICE TYPE[:ID]...\n", argv[0]);
		return 2;
	}
	setlinebuf(stdout);

	for (;;) {
		__u32 first;
		int fd;

		/* A real application would watch udev, and find its device by bus_info. */
		while ((fd = attach(argv[1], argv + 2)) < 0)
			usleep(100000);
		first = first_sequence(argv[1]);
		puts("listening");
		watch(fd, first);
		/* The node's number is not free again until its last file is closed. */
		close(fd);
		puts("unplugged");
	}
}
