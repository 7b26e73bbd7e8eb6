// SPDX-License-Identifier: GPL-2.0

/*
 * Stands in for a V4L2 core that puts a device which it has failed to add. Linux 7.3 leaks it.
 * The linker sends the calls of awkward.ko here.
 */

#include <media/v4l2-dev.h>

typeof(__video_register_device) __real___video_register_device, __wrap___video_register_device;

static void release(struct device *dev)
{
	struct video_device *vdev = to_video_device(dev);

	vdev->release(vdev);
}

int __wrap___video_register_device(struct video_device *vdev, enum vfl_devnode_type type, int nr,
				   int warn_if_nr_in_use, struct module *owner)
{
	if (strcmp(vdev->name, "refused"))
		return __real___video_register_device(vdev, type, nr, warn_if_nr_in_use, owner);

	vdev->dev.release = release;
	device_initialize(&vdev->dev);
	put_device(&vdev->dev);
	return -EREMOTEIO;
}
