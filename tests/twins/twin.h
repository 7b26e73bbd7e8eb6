/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The private ioctls that the two twin drivers share.
 */

#ifndef _TWIN_H
#define _TWIN_H

#include <linux/types.h>
#include <linux/videodev2.h>

/* The types that can be declared. V4L2_EVENT_SOURCE_CHANGE is always there. */
#define TWIN_FIRST_TYPE	(V4L2_EVENT_PRIVATE_START + 1)
#define TWIN_TYPES	8

enum twin_policy {
	TWIN_UNDECLARED,
	TWIN_DROP_OLDEST,
	/* ORs the dropped event's first word into the next. */
	TWIN_KEEP_CHANGES,
	/*
	 * The second word becomes kept + factor * dropped, which shows the order
	 * of folds. The factor is 33 in replace and 31 in merge.
	 */
	TWIN_FOLD,
};

struct twin_declare {
	__u32 type;
	__u32 depth;
	__u32 policy;
};

enum twin_route {
	TWIN_TO_DEVICE,
	TWIN_TO_HANDLE,
	TWIN_FROM_INTERRUPT,
	TWIN_FROM_SUBDEV,
};

struct twin_raise {
	__u32 type;
	__u32 id;
	__u32 route;
	__u32 count;
	__u32 payload[16];
};

struct twin_status {
	__u32 adds;
	__u32 dels;
	/* Of the calling handle. */
	__u32 pending;
	/* How often add or del began while another was running. */
	__u32 overlaps;
	/* Of TWIN_FIRST_TYPE with id 0. The C core cannot tell, and leaves it 0. */
	__u32 listeners;
};

enum twin_add {
	/* Queues an event if SEND_INITIAL is set, with the id as its first word. */
	TWIN_ADD_ACCEPTS,
	/* Does that, and then fails with EBUSY. */
	TWIN_ADD_REFUSES,
	/* Accepts, and sleeps in add and del to give overlaps a chance. */
	TWIN_ADD_DAWDLES,
};

#define TWIN_DECLARE	_IOW('V', BASE_VIDIOC_PRIVATE + 0, struct twin_declare)
#define TWIN_RAISE	_IOW('V', BASE_VIDIOC_PRIVATE + 1, struct twin_raise)
#define TWIN_STATUS	_IOR('V', BASE_VIDIOC_PRIVATE + 2, struct twin_status)
#define TWIN_SET_ADD	_IOW('V', BASE_VIDIOC_PRIVATE + 3, __u32)
#define TWIN_NOTHING	_IO('V', BASE_VIDIOC_PRIVATE + 4)

/* Those of awkward.rs. The first drops its configfs directory. */
#define TWIN_DROP_ROOT	_IO('V', BASE_VIDIOC_PRIVATE + 8)
/* Succeeds if a node that tidy_core.c refuses is freed. */
#define TWIN_REGISTER_REFUSED	_IO('V', BASE_VIDIOC_PRIVATE + 9)
/* It takes a buffer as a frame of its own, and finishes or drops the newest that it has. */
#define TWIN_TAKE_FRAME		_IO('V', BASE_VIDIOC_PRIVATE + 10)
#define TWIN_FINISH_FRAME	_IO('V', BASE_VIDIOC_PRIVATE + 11)
#define TWIN_DROP_FRAME		_IO('V', BASE_VIDIOC_PRIVATE + 12)
/* Succeeds if wrong links and entities are refused. */
#define TWIN_MISBUILD_GRAPH	_IO('V', BASE_VIDIOC_PRIVATE + 13)

#endif
