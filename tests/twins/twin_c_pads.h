/* SPDX-License-Identifier: GPL-2.0 */

#ifndef _TWIN_C_PADS_H
#define _TWIN_C_PADS_H

#include <media/v4l2-subdev.h>

extern const struct v4l2_subdev_pad_ops twin_pad_operations;

/* Gives a new sub-device its pads and its state. v4l2_subdev_cleanup() frees that. */
int twin_add_pads(struct v4l2_subdev *sd);

#endif
