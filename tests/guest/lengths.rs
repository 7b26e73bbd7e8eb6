// SPDX-License-Identifier: GPL-2.0

//! Buffers whose planes claim more memory than they have.

use harness::{sys::*, *};
use libc::{EFAULT, EINVAL};

tests![
    a_repeated_plane_is_as_long_as_its_dma_buf_at_most,
    bytesused_is_within_the_plane,
    a_refused_dma_buf_is_let_go,
];

const PAGE: u32 = 4096;

fn offer(node: &Node, request: u32, planes: &[v4l2_plane]) -> Outcome {
    node.exchange(request, V4L2_MEMORY_DMABUF, 0, planes)
        .map(drop)
}

fn a_repeated_plane_is_as_long_as_its_dma_buf_at_most() {
    // At an odd width the chroma plane is the larger: it needs 18 pages, and the luma plane 17.
    let camera = Camera::modelled("multiplanar 1; format NM16; mode \"17x4096 @ 30\"");
    let (node, short, whole) = (
        camera.open(),
        DmaBuf::new(17 * PAGE),
        DmaBuf::new(18 * PAGE),
    );
    node.request_buffers(V4L2_MEMORY_DMABUF, 2).unwrap();
    for request in [QBUF, PREPARE_BUF] {
        for (length, errno) in [(0, EINVAL), (18 * PAGE, EFAULT), (u32::MAX, EFAULT)] {
            let planes = [short.plane(0, 0), short.plane(length, 0)];
            assert_eq!(offer(&node, request, &planes), Err(errno), "{length}");
        }
    }
    let planes = [whole.plane(17 * PAGE, 0), whole.plane(18 * PAGE, 0)];
    assert_eq!(offer(&node, QBUF, &planes), Ok(()));
    node.ioctl(STREAMON, V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE)
        .unwrap();
    node.wait(libc::POLLIN);
    let filled = node.exchange(DQBUF, V4L2_MEMORY_DMABUF, 0, &planes);
    assert_eq!(filled.unwrap()[1].bytesused, 18 * PAGE);
}

fn bytesused_is_within_the_plane() {
    let camera = Camera::loopback();
    let node = camera.open_output();
    node.set_format(b"GREY", 64, 64).unwrap();
    let (small, large) = (DmaBuf::new(PAGE), DmaBuf::new(8 * PAGE));
    node.request_buffers(V4L2_MEMORY_DMABUF, 2).unwrap();
    let send = |plane| {
        let result = offer(&node, QBUF, &[plane]);
        node.ioctl(STREAMOFF, V4L2_BUF_TYPE_VIDEO_OUTPUT).unwrap();
        result
    };
    for false_plane in [small.plane(0, PAGE + 1), large.plane(PAGE, 8 * PAGE)] {
        // videobuf2 compares `bytesused` with the length of the dma-buf before.
        assert_eq!(send(large.plane(0, PAGE)), Ok(()));
        assert_eq!(send(false_plane), Err(EINVAL));
    }
    assert_eq!(send(small.plane(0, PAGE)), Ok(()));
}

fn a_refused_dma_buf_is_let_go() {
    let camera = Camera::modelled("multiplanar 1; format NM12; mode \"64x32 @ 30\"");
    let (node, memory) = (camera.open(), [DmaBuf::new(PAGE), DmaBuf::new(PAGE)]);
    node.request_buffers(V4L2_MEMORY_DMABUF, 2).unwrap();
    for [first, second] in [[PAGE + 1, PAGE], [PAGE, PAGE + 1]] {
        let planes = [memory[0].plane(first, 0), memory[1].plane(second, 0)];
        assert_eq!(offer(&node, QBUF, &planes), Err(EFAULT));
        assert_eq!(memory.each_ref().map(DmaBuf::references), [1, 1]);
    }
}
