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

/*
 * The sub-device of each twin is a scaler with a sink, pad 0, and a source, pad 1. The sink takes
 * Y8_1X8 or UYVY8_1X16 at 16x16 to 1024x1024. The source has the code of the sink, and at most its
 * size. Setting the sink gives the source the same format. All formats start as Y8_1X8 at 64x48.
 * It receives 720p60 or 1080p60, starts with the first, and always detects the second.
 */

/* Those of awkward.rs. The first drops its configfs directory. */
#define TWIN_DROP_ROOT	_IO('V', BASE_VIDIOC_PRIVATE + 8)
/* Succeeds if a node that tidy_core.c refuses is freed. */
#define TWIN_REGISTER_REFUSED	_IO('V', BASE_VIDIOC_PRIVATE + 9)
/* It takes a buffer as a frame of its own, and finishes or drops the newest that it has. */
#define TWIN_TAKE_FRAME		_IO('V', BASE_VIDIOC_PRIVATE + 10)
#define TWIN_FINISH_FRAME	_IO('V', BASE_VIDIOC_PRIVATE + 11)
#define TWIN_DROP_FRAME		_IO('V', BASE_VIDIOC_PRIVATE + 12)
/* Succeeds if wrong links and entities are refused, and the graph then comes and goes. */
#define TWIN_MISBUILD_GRAPH	_IO('V', BASE_VIDIOC_PRIVATE + 13)

/* The controls of awkward_controls.rs. Unless it says otherwise, a write shows in TWIN_CID_SEEN. */
enum twin_control {
	/* 64 bits. Every volatile number reads as this. */
	TWIN_CID_REGISTER = V4L2_CID_USER_BASE | 0xf100,
	/* 64 bits. */
	TWIN_CID_SEEN,
	/* An automatic cluster, whose member is a menu of three items. */
	TWIN_CID_AUTO,
	TWIN_CID_MEMBER,
	TWIN_CID_VOLATILE,
	TWIN_CID_VOLATILE_64,
	/* The driver fills all its four bytes with 'x'. */
	TWIN_CID_VOLATILE_TEXT,
	/* Volatile, and stored as 1. The driver has no value for it. */
	TWIN_CID_UNREAD,
	/* A menu that the handler sets out of range. It shows 1 if that was refused. */
	TWIN_CID_SPOILT,
	/* The handler sets it to 5 in place of more. For 99 it sets 1, and then fails with EDOM. */
	TWIN_CID_CAPPED,
	/* The handler cuts its range to 3 when it gets more. */
	TWIN_CID_NARROWED,
	/* Each sets the other to one more than itself. */
	TWIN_CID_PING,
	TWIN_CID_PONG,
	/* A single U8, U16 and U32. The driver asks for a U8 that goes up to 1,000. */
	TWIN_CID_BYTE,
	TWIN_CID_HALF,
	TWIN_CID_WORD,
	/* These show their height and their left edge. */
	TWIN_CID_AREA,
	TWIN_CID_RECTANGLE,
	/* 64 bits. It becomes the maximum of TWIN_CID_SEEN. */
	TWIN_CID_LIMIT,
	/*
	 * 64 bits. It is copied to the byte, the half and the word. It shows their
	 * sum, with the width of the area and the top of the rectangle.
	 */
	TWIN_CID_COPY,
};

#endif
