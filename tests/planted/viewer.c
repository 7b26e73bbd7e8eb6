// SPDX-License-Identifier: GPL-2.0
/*
 * Light meter: prints the mean brightness of the YUYV frames of /dev/video0
 * once a second. SIGUSR1 prints totals. After a failure it opens the camera again.
 */
#define _POSIX_C_SOURCE 200809L
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>
#include <linux/videodev2.h>

#define CAPTURE V4L2_BUF_TYPE_VIDEO_CAPTURE
enum { WIDTH = 640, HEIGHT = 480, BUFFERS = 4, STALL_MS = 5000 };

struct mapping {
	uint8_t *data;
	size_t length;
};

struct camera {
	int fd;
	bool streaming;
	size_t width, height, stride;
	unsigned int mapped;
	struct mapping *maps;
};

static volatile sig_atomic_t want_totals;
static unsigned long measured, skipped;

static bool bug(const char *name)
{
	const char *chosen = getenv("BUG");

	return chosen && !strcmp(chosen, name);
}

static void on_usr1(int sig)
{
	(void)sig;
	want_totals = 1;
}

static int64_t now_ms(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return (int64_t)t.tv_sec * 1000 + t.tv_nsec / 1000000;
}

static int fail(const char *what, int err)
{
	fprintf(stderr, "viewer: %s%s%s\n", what, err ? ": " : "", err ? strerror(err) : "");
	return -1;
}

static int xioctl(int fd, unsigned long request, void *arg)
{
	int ret;

	do
		ret = ioctl(fd, request, arg);
	while (ret < 0 && errno == EINTR);
	return ret;
}

static int configure(struct camera *cam)
{
	struct v4l2_capability cap = { 0 };
	struct v4l2_format fmt;
	struct v4l2_pix_format *pix = &fmt.fmt.pix;

	cam->fd = open("/dev/video0", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	if (cam->fd < 0)
		return fail("/dev/video0", errno);
	if (xioctl(cam->fd, VIDIOC_QUERYCAP, &cap) < 0)
		return fail("QUERYCAP", errno);
	uint32_t caps = cap.capabilities & V4L2_CAP_DEVICE_CAPS ? cap.device_caps : cap.capabilities;
	if (!(caps & V4L2_CAP_VIDEO_CAPTURE) || !(caps & V4L2_CAP_STREAMING))
		return fail("not a streaming capture device", 0);

	memset(&fmt, 0, sizeof(fmt));
	fmt.type = CAPTURE;
	pix->width = WIDTH;
	pix->height = HEIGHT;
	pix->pixelformat = V4L2_PIX_FMT_YUYV;
	pix->field = V4L2_FIELD_NONE;
	if (xioctl(cam->fd, VIDIOC_S_FMT, &fmt) < 0)
		return fail("S_FMT", errno);
	if (pix->pixelformat != V4L2_PIX_FMT_YUYV || !pix->width || !pix->height)
		return fail("the camera does not offer YUYV", 0);
	cam->width = pix->width;
	cam->height = pix->height;
	if (bug("requested-size-assumed")) {
		cam->width = WIDTH;
		cam->height = HEIGHT;
	}
	cam->stride = cam->width * 2;
	if (pix->bytesperline > cam->stride && !bug("stride-ignored"))
		cam->stride = pix->bytesperline;
	return 0;
}

static int start(struct camera *cam)
{
	struct v4l2_requestbuffers req = { .count = BUFFERS, .type = CAPTURE, .memory = V4L2_MEMORY_MMAP };
	int type = CAPTURE;

	if (xioctl(cam->fd, VIDIOC_REQBUFS, &req) < 0)
		return fail("REQBUFS", errno);
	unsigned int count = bug("buffer-count-assumed") ? BUFFERS : req.count;
	if (!count || !(cam->maps = calloc(count, sizeof(*cam->maps))))
		return fail("buffers", ENOMEM);
	for (unsigned int i = 0; i < count; i++) {
		struct v4l2_buffer buf = { .index = i, .type = CAPTURE, .memory = V4L2_MEMORY_MMAP };

		if (xioctl(cam->fd, VIDIOC_QUERYBUF, &buf) < 0)
			return fail("QUERYBUF", errno);
		void *data = mmap(NULL, buf.length, PROT_READ | PROT_WRITE, MAP_SHARED, cam->fd, buf.m.offset);
		if (data == (bug("mmap-checked-for-null") ? NULL : MAP_FAILED))
			return fail("mmap", errno);
		cam->maps[cam->mapped++] = (struct mapping){ data, buf.length };
		if (xioctl(cam->fd, VIDIOC_QBUF, &buf) < 0)
			return fail("QBUF", errno);
	}
	if (xioctl(cam->fd, VIDIOC_STREAMON, &type) < 0)
		return fail("STREAMON", errno);
	cam->streaming = true;
	return 0;
}

static void release(struct camera *cam)
{
	int type = CAPTURE;

	if (cam->streaming && xioctl(cam->fd, VIDIOC_STREAMOFF, &type) < 0)
		fail("STREAMOFF", errno);
	if (!bug("mappings-leaked-on-reopen"))
		for (unsigned int i = 0; i < cam->mapped; i++)
			munmap(cam->maps[i].data, cam->maps[i].length);
	free(cam->maps);
	if (cam->fd >= 0)
		close(cam->fd);
}

static double brightness(const struct camera *cam, const uint8_t *data)
{
	uint64_t sum = 0;

	for (size_t y = 0; y < cam->height; y++)
		for (size_t x = 0; x < cam->width; x++)
			sum += data[y * cam->stride + x * 2];
	return (double)sum / (double)(cam->width * cam->height);
}

/* Returns only when the camera has failed. */
static int capture(struct camera *cam)
{
	size_t needed = cam->stride * (cam->height - 1) + cam->width * 2;
	int64_t deadline = now_ms() + STALL_MS, next_report = 0;

	for (;;) {
		struct pollfd pfd = { .fd = cam->fd, .events = POLLIN };
		struct v4l2_buffer buf = { .type = CAPTURE, .memory = V4L2_MEMORY_MMAP };

		if (want_totals) {
			want_totals = 0;
			printf("%lu frames measured, %lu skipped\n", measured, skipped);
		}
		int64_t left = deadline - now_ms();
		int ready = poll(&pfd, 1, left > 0 ? (int)left : 0);
		if (ready < 0 && errno == EINTR && !bug("interrupted-wait-is-failure"))
			continue;
		if (ready <= 0)
			return fail("poll", ready ? errno : ETIMEDOUT);
		if (pfd.revents & (POLLERR | POLLHUP | POLLNVAL))
			return fail("the camera reports an error", 0);
		if (xioctl(cam->fd, VIDIOC_DQBUF, &buf) < 0) {
			if (errno == EAGAIN && left > 0)
				continue;
			return fail("DQBUF", errno);
		}
		if (buf.index >= cam->mapped)
			return fail("unknown buffer", 0);
		deadline = now_ms() + STALL_MS;

		const struct mapping *map = &cam->maps[buf.index];
		if ((buf.flags & V4L2_BUF_FLAG_ERROR) || buf.bytesused < needed || map->length < needed) {
			skipped++;
			if (bug("skipped-frame-not-requeued"))
				continue;
		} else {
			double level = brightness(cam, map->data);

			measured++;
			if (now_ms() >= next_report) {
				printf("brightness %.1f\n", level);
				next_report = now_ms() + 1000;
			}
		}
		if (xioctl(cam->fd, VIDIOC_QBUF, &buf) < 0)
			return fail("QBUF", errno);
	}
}

int main(void)
{
	struct sigaction action = { .sa_handler = on_usr1, .sa_flags = SA_RESTART };

	sigemptyset(&action.sa_mask);
	sigaction(SIGUSR1, &action, NULL);
	setvbuf(stdout, NULL, _IOLBF, 0);
	for (;;) {
		struct camera cam = { .fd = -1 };
		struct timespec rest = { .tv_sec = 1 };

		if (!configure(&cam) && !start(&cam))
			capture(&cam);
		release(&cam);
		while (nanosleep(&rest, &rest) < 0 && errno == EINTR)
			continue;
	}
}
