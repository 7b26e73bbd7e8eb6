/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The C interface of the `v4l2` crate: the media headers, and wrappers for what
 * bindgen cannot call, which are inline functions and macros.
 */

#ifndef RUST_V4L2_BINDINGS_H
#define RUST_V4L2_BINDINGS_H

#include <linux/compat.h>
#include <linux/debugfs.h>
#include <linux/dma-buf.h>
#include <linux/font.h>
#include <linux/mm.h>
#include <linux/ratelimit.h>
#include <linux/version.h>
#include <media/media-device.h>
#include <media/tpg/v4l2-tpg.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-device.h>
#include <media/v4l2-dv-timings.h>
#include <media/v4l2-fh.h>
#include <media/v4l2-ioctl.h>
#include <media/videobuf2-dma-contig.h>
#include <media/videobuf2-dma-sg.h>
#include <media/videobuf2-memops.h>
#include <media/videobuf2-v4l2.h>
#include <media/videobuf2-vmalloc.h>

/* bindgen cannot evaluate these macros, but it can evaluate enumerators. */
#define CONSTANT(name) RUST_V4L2_##name = (__force u32)(name)
enum {
	CONSTANT(__GFP_RETRY_MAYFAIL),
	CONSTANT(EPOLLERR),
	CONSTANT(EPOLLHUP),
	CONSTANT(EPOLLIN),
	CONSTANT(EPOLLOUT),
	CONSTANT(EPOLLPRI),
	CONSTANT(EPOLLRDNORM),
	CONSTANT(EPOLLWRNORM),
	CONSTANT(LINUX_VERSION_CODE),
	CONSTANT(V4L2_DEVICE_NOTIFY_EVENT),
	CONSTANT(V4L2_SUBDEV_CLIENT_CAP_INTERVAL_USES_WHICH),
	CONSTANT(VIDIOC_CREATE_BUFS),
	CONSTANT(VIDIOC_DBG_G_CHIP_INFO),
	CONSTANT(VIDIOC_DBG_G_REGISTER),
	CONSTANT(VIDIOC_DBG_S_REGISTER),
	CONSTANT(VIDIOC_DQBUF),
	CONSTANT(VIDIOC_DQEVENT),
	CONSTANT(VIDIOC_DV_TIMINGS_CAP),
	CONSTANT(VIDIOC_ENUMINPUT),
	CONSTANT(VIDIOC_ENUM_DV_TIMINGS),
	CONSTANT(VIDIOC_ENUM_FMT),
	CONSTANT(VIDIOC_ENUM_FRAMEINTERVALS),
	CONSTANT(VIDIOC_ENUM_FRAMESIZES),
	CONSTANT(VIDIOC_EXPBUF),
	CONSTANT(VIDIOC_G_CTRL),
	CONSTANT(VIDIOC_G_DV_TIMINGS),
	CONSTANT(VIDIOC_G_EDID),
	CONSTANT(VIDIOC_G_EXT_CTRLS),
	CONSTANT(VIDIOC_G_FMT),
	CONSTANT(VIDIOC_G_INPUT),
	CONSTANT(VIDIOC_G_PARM),
	CONSTANT(VIDIOC_G_SELECTION),
	CONSTANT(VIDIOC_LOG_STATUS),
	CONSTANT(VIDIOC_PREPARE_BUF),
	CONSTANT(VIDIOC_QBUF),
	CONSTANT(VIDIOC_QUERYBUF),
	CONSTANT(VIDIOC_QUERY_DV_TIMINGS),
	CONSTANT(VIDIOC_QUERYCTRL),
	CONSTANT(VIDIOC_QUERYMENU),
	CONSTANT(VIDIOC_QUERY_EXT_CTRL),
	CONSTANT(VIDIOC_REMOVE_BUFS),
	CONSTANT(VIDIOC_REQBUFS),
	CONSTANT(VIDIOC_STREAMOFF),
	CONSTANT(VIDIOC_STREAMON),
	CONSTANT(VIDIOC_SUBDEV_ENUM_FRAME_SIZE),
	CONSTANT(VIDIOC_SUBDEV_ENUM_MBUS_CODE),
	CONSTANT(VIDIOC_SUBDEV_G_CLIENT_CAP),
	CONSTANT(VIDIOC_SUBDEV_G_FMT),
	CONSTANT(VIDIOC_SUBDEV_QUERYCAP),
	CONSTANT(VIDIOC_SUBDEV_S_CLIENT_CAP),
	CONSTANT(VIDIOC_SUBDEV_S_FMT),
	CONSTANT(VIDIOC_SUBSCRIBE_EVENT),
	CONSTANT(VIDIOC_S_CTRL),
	CONSTANT(VIDIOC_S_DV_TIMINGS),
	CONSTANT(VIDIOC_S_EDID),
	CONSTANT(VIDIOC_S_EXT_CTRLS),
	CONSTANT(VIDIOC_S_FMT),
	CONSTANT(VIDIOC_S_INPUT),
	CONSTANT(VIDIOC_S_PARM),
	CONSTANT(VIDIOC_S_SELECTION),
	CONSTANT(VIDIOC_TRY_EXT_CTRLS),
	CONSTANT(VIDIOC_TRY_FMT),
	CONSTANT(VIDIOC_UNSUBSCRIBE_EVENT),
};

/* What a node says of itself. Each ends in a NUL. */
struct rust_v4l2_names {
	char driver[16];
	char bus_info[32];
	char serial[128];
};

/* One event of one open file. */
struct rust_v4l2_traced {
	u32 node;
	bool is_subdevice;
	s32 opener;
	u32 type;
	u32 id;
	u32 sequence;
};

void rust_v4l2_trace_raised(const struct rust_v4l2_traced *event);
void rust_v4l2_trace_merged(const struct rust_v4l2_traced *event);
void rust_v4l2_trace_dropped(const struct rust_v4l2_traced *event);
void rust_v4l2_trace_dequeued(const struct rust_v4l2_traced *event);

void rust_v4l2_log_event_ioctl(struct video_device *vdev, unsigned int command, long result,
			       const void __user *argument);
int rust_v4l2_ctrl_handler_init(struct v4l2_ctrl_handler *handler, unsigned int hint);
void rust_v4l2_current_name(char *name, size_t size);
struct dentry *rust_v4l2_debugfs_create_dir(const char *name, struct dentry *parent);
struct dentry *rust_v4l2_debugfs_create_file(const char *name, struct dentry *parent, void *data,
					     const struct file_operations *operations);
void rust_v4l2_debugfs_remove(struct dentry *dentry);
void rust_v4l2_disable_ioctl(struct video_device *vdev, unsigned int command);
void rust_v4l2_show_names(struct video_device *vdev, const struct rust_v4l2_names *names);
int rust_v4l2_add_sysfs_text(struct device *dev, const char *directory, const char *name,
			     const char *text);
struct page *rust_v4l2_get_vmalloc_page(const void *address);
struct page *rust_v4l2_vmalloc_page(const void *address);
int rust_v4l2_page_count(struct page *page);
void rust_v4l2_put_page(struct page *page);
void rust_v4l2_put_vmarea(void *handler);
void rust_v4l2_take_over_area(struct vm_area_struct *area, const struct vm_operations_struct *operations,
			      void *data, unsigned long first_page);
void rust_v4l2_take_over_dma_buf(struct dma_buf *dmabuf, const struct dma_buf_ops *operations);
bool rust_v4l2_in_compat_syscall(void);
void rust_v4l2_init_work(struct work_struct *work, work_func_t run, struct lock_class_key *key);
unsigned int rust_v4l2_jiffies_as_msecs(void);
void rust_v4l2_media_on_release(struct media_device *mdev, void (*release)(struct media_devnode *));
int rust_v4l2_media_number(struct media_device *mdev);
void rust_v4l2_media_unregister(struct media_device *mdev);
struct media_device *rust_v4l2_media_of(struct media_devnode *devnode);
int rust_v4l2_mutex_lock_interruptible(struct mutex *lock);
bool rust_v4l2_ratelimit(void);
void rust_v4l2_set_bus_info(char *name, size_t size, struct device *dev);
void rust_v4l2_subdev_notify(struct v4l2_subdev *sd, unsigned int what, void *arg);
void rust_v4l2_subdev_set_name(struct v4l2_subdev *sd, const char *name);
struct v4l2_device *rust_v4l2_subdev_device(struct v4l2_subdev *sd);
const char *rust_v4l2_subdev_name(struct v4l2_subdev *sd);
struct vb2_buffer *rust_v4l2_vb2_get_buffer(struct vb2_queue *queue, unsigned int index);
unsigned int rust_v4l2_vb2_get_num_buffers(struct vb2_queue *queue);
void rust_v4l2_vb2_set_plane_payload(struct vb2_buffer *buffer, unsigned int plane,
				     unsigned long size);

unsigned int rust_v4l2_tpg_calc_plane_size(const struct tpg_data *tpg, unsigned int plane);
void rust_v4l2_tpg_s_brightness(struct tpg_data *tpg, u8 value);
void rust_v4l2_tpg_s_bytesperline(struct tpg_data *tpg, unsigned int plane, unsigned int value);
void rust_v4l2_tpg_s_contrast(struct tpg_data *tpg, u8 value);
void rust_v4l2_tpg_s_hflip(struct tpg_data *tpg, bool value);
void rust_v4l2_tpg_s_hue(struct tpg_data *tpg, s16 value);
void rust_v4l2_tpg_s_pattern(struct tpg_data *tpg, enum tpg_pattern value);
void rust_v4l2_tpg_s_saturation(struct tpg_data *tpg, u8 value);

#endif
