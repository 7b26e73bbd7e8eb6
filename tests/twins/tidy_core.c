// SPDX-License-Identifier: GPL-2.0

/*
 * Stands in for a later core, which may differ from Linux 7.3 in two ways. It puts a video device
 * that it has failed to add, and it keeps no driver data in a media node.
 * The linker sends the calls of awkward.ko here.
 */

#include <media/media-device.h>
#include <media/v4l2-dev.h>

typeof(__video_register_device) __real___video_register_device, __wrap___video_register_device;
typeof(__media_device_register) __real___media_device_register, __wrap___media_device_register;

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

int __wrap___media_device_register(struct media_device *mdev, struct module *owner)
{
	int error = __real___media_device_register(mdev, owner);

	if (!error)
		dev_set_drvdata(&mdev->devnode->dev, NULL);
	return error;
}
