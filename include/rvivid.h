/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * rvivid's private event and controls, for applications.
 */

#ifndef _RVIVID_H
#define _RVIVID_H

#include <linux/types.h>
#include <linux/videodev2.h>

#define RVIVID_EVENT_CLASS	(V4L2_EVENT_PRIVATE_START + 77 * 1000)

/*
 * Capture has started or stopped. Subscribe with id 0. With
 * V4L2_EVENT_SUB_FL_SEND_INITIAL, the first event is the present state.
 */
#define RVIVID_EVENT_USAGE	(RVIVID_EVENT_CLASS + 1)

/* The same event and payload, under the number that v4l2loopback gives it. */
#define RVIVID_EVENT_USAGE_V4L2LOOPBACK	0x10e00001

/**
 * struct rvivid_event_usage - the payload of RVIVID_EVENT_USAGE, in u.data
 * @count: how many clients are capturing: 0 or 1
 */
struct rvivid_event_usage {
	__u32 count;
};

#define RVIVID_CID_BASE			((V4L2_CID_USER_BASE | 0xf000) + 0x100)
#define RVIVID_CID_SIGNAL		(RVIVID_CID_BASE + 0)
#define RVIVID_CID_SIGNAL_TIMINGS	(RVIVID_CID_BASE + 1)
#define RVIVID_CID_FRAME_LIMIT		(RVIVID_CID_BASE + 2)
#define RVIVID_CID_FRAME_COUNTER	(RVIVID_CID_BASE + 3)
#define RVIVID_CID_HORIZONTAL_MOVEMENT	(RVIVID_CID_BASE + 4)
#define RVIVID_CID_VERTICAL_MOVEMENT	(RVIVID_CID_BASE + 5)
#define RVIVID_CID_SHIFT_BRIGHTNESS	(RVIVID_CID_BASE + 6)

/* The values of RVIVID_CID_SIGNAL. */
enum rvivid_signal {
	RVIVID_SIGNAL_PRESENT,
	RVIVID_SIGNAL_NONE,
	RVIVID_SIGNAL_NO_LOCK,
	RVIVID_SIGNAL_OUT_OF_RANGE,
};

#endif
