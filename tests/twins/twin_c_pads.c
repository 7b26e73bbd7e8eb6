// SPDX-License-Identifier: GPL-2.0
/*
 * The pads of the C twin's sub-device, which twin.h describes.
 */

#include <linux/v4l2-dv-timings.h>
#include <media/v4l2-dv-timings.h>

#include "twin_c_pads.h"

#define MIN_SIDE 16
#define MAX_SIDE 1024

static const u32 codes[] = { MEDIA_BUS_FMT_Y8_1X8, MEDIA_BUS_FMT_UYVY8_1X16 };
static const struct v4l2_dv_timings modes[] = {
	V4L2_DV_BT_CEA_1280X720P60,
	V4L2_DV_BT_CEA_1920X1080P60,
};
static const struct v4l2_dv_timings *mode = modes;
static struct media_pad pads[] = { { .flags = MEDIA_PAD_FL_SINK }, { .flags = MEDIA_PAD_FL_SOURCE } };

static void store(struct v4l2_subdev_state *state, u32 pad, u32 code, u32 width, u32 height)
{
	*v4l2_subdev_state_get_format(state, pad) = (struct v4l2_mbus_framefmt){
		.code = code,
		.width = width,
		.height = height,
		.field = V4L2_FIELD_NONE,
		.colorspace = V4L2_COLORSPACE_SRGB,
	};
}

static int init_state(struct v4l2_subdev *sd, struct v4l2_subdev_state *state)
{
	store(state, 0, codes[0], 64, 48);
	store(state, 1, codes[0], 64, 48);
	return 0;
}

static int list_codes(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
		      struct v4l2_subdev_mbus_code_enum *entry)
{
	if (entry->index >= ARRAY_SIZE(codes))
		return -EINVAL;
	entry->code = codes[entry->index];
	entry->flags = 0;
	return 0;
}

static int list_sizes(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
		      struct v4l2_subdev_frame_size_enum *entry)
{
	if (entry->index || (entry->code != codes[0] && entry->code != codes[1]))
		return -EINVAL;
	entry->min_width = entry->min_height = MIN_SIDE;
	entry->max_width = entry->max_height = MAX_SIDE;
	return 0;
}

static int set_format(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
		      struct v4l2_subdev_format *request)
{
	const struct v4l2_mbus_framefmt *wanted = &request->format;
	const struct v4l2_mbus_framefmt *sink = v4l2_subdev_state_get_format(state, 0);

	if (request->pad == 0) {
		store(state, 0, codes[wanted->code == codes[1]],
		      clamp(wanted->width, MIN_SIDE, MAX_SIDE),
		      clamp(wanted->height, MIN_SIDE, MAX_SIDE));
		wanted = sink;
	}
	store(state, 1, sink->code, clamp(wanted->width, MIN_SIDE, sink->width),
	      clamp(wanted->height, MIN_SIDE, sink->height));
	return v4l2_subdev_get_fmt(sd, state, request);
}

static int list_timings(struct v4l2_subdev *sd, struct v4l2_enum_dv_timings *entry)
{
	if (entry->index >= ARRAY_SIZE(modes))
		return -EINVAL;
	entry->timings = modes[entry->index];
	return 0;
}

static int timings_limits(struct v4l2_subdev *sd, struct v4l2_dv_timings_cap *limits)
{
	limits->type = V4L2_DV_BT_656_1120;
	limits->bt = (struct v4l2_bt_timings_cap){
		.min_width = modes[0].bt.width,
		.max_width = modes[1].bt.width,
		.min_height = modes[0].bt.height,
		.max_height = modes[1].bt.height,
		.min_pixelclock = modes[0].bt.pixelclock,
		.max_pixelclock = modes[1].bt.pixelclock,
		.standards = modes[0].bt.standards | modes[1].bt.standards,
		.capabilities = V4L2_DV_BT_CAP_PROGRESSIVE,
	};
	return 0;
}

static int get_timings(struct v4l2_subdev *sd, unsigned int pad, struct v4l2_dv_timings *timings)
{
	*timings = *mode;
	return 0;
}

static int set_timings(struct v4l2_subdev *sd, unsigned int pad, struct v4l2_dv_timings *timings)
{
	for (size_t index = 0; index < ARRAY_SIZE(modes); index++) {
		if (v4l2_match_dv_timings(timings, &modes[index], 250000, false)) {
			mode = &modes[index];
			return get_timings(sd, pad, timings);
		}
	}
	return -EINVAL;
}

static int detect_timings(struct v4l2_subdev *sd, unsigned int pad, struct v4l2_dv_timings *timings)
{
	*timings = modes[1];
	return 0;
}

const struct v4l2_subdev_pad_ops twin_pad_operations = {
	.enum_mbus_code = list_codes,
	.enum_frame_size = list_sizes,
	.get_fmt = v4l2_subdev_get_fmt,
	.set_fmt = set_format,
	.enum_dv_timings = list_timings,
	.dv_timings_cap = timings_limits,
	.g_dv_timings = get_timings,
	.s_dv_timings = set_timings,
	.query_dv_timings = detect_timings,
};

int twin_add_pads(struct v4l2_subdev *sd)
{
	static const struct v4l2_subdev_internal_ops internal_operations = { .init_state = init_state };

	sd->internal_ops = &internal_operations;
	return media_entity_pads_init(&sd->entity, ARRAY_SIZE(pads), pads) ?:
	       v4l2_subdev_init_finalize(sd);
}
