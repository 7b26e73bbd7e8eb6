// SPDX-License-Identifier: GPL-2.0

//! The `strict` file, and the mappings through which the driver watches buffers.

use harness::{sys::*, *};
use std::{hint, os::fd::AsRawFd};

tests![
    the_file_needs_the_journal,
    a_watched_buffer_has_its_frame_in_every_mapping,
    a_mapping_is_watched_after_a_fork_a_split_and_a_move,
    a_dma_buf_is_watched_and_outlives_its_camera,
    a_watched_buffer_can_be_the_memory_of_another,
    pinning_is_no_access,
    only_a_fatal_rule_ends_a_program,
    each_reserved_field_is_found_where_the_header_has_it,
];

const PAGE: usize = 4096;

fn strict(camera: &Camera, rules: &str) {
    camera.write("watched", "1").unwrap();
    camera.write("strict", format!("1 {rules}")).unwrap();
}

/// A strict camera with two buffers that are mapped, and not queued.
fn watched() -> (Camera, Stream) {
    let camera = Camera::plugged();
    strict(&camera, "");
    let stream = Stream::mapped(&camera.open().small_frames(120), 2).unwrap();
    (camera, stream)
}

/// The new misuses, without their times.
fn misuses(camera: &Camera) -> Vec<String> {
    let journal = camera.read("journal");
    let rest = |line: &str| Some(line.strip_prefix("misuse ")?.split_once(' ')?.1.to_owned());
    journal.lines().filter_map(rest).collect()
}

fn touch(address: usize) {
    hint::black_box(unsafe { (address as *const u8).read_volatile() });
}

fn the_file_needs_the_journal() {
    let camera = Camera::plugged();
    assert_eq!(camera.write("strict", "1"), Err(libc::EINVAL));
    strict(&camera, "reserved, Queued");
    assert_eq!(camera.write("strict", "1 qeued"), Err(libc::EINVAL));
    assert_eq!(camera.read("strict"), "1 queued reserved");
    camera.write("watched", "0").unwrap();
    assert_eq!(camera.read("strict"), "0");
}

fn a_watched_buffer_has_its_frame_in_every_mapping() {
    let (camera, stream) = watched();
    let stream = stream.run().unwrap();
    let frame = stream.take();
    let exported = Mapping::new(stream.export(frame.index).as_raw_fd(), 0, frame.bytes).unwrap();
    assert!(stream.data(&frame) == &*exported && exported.iter().any(|&byte| byte != 0));
    let journal = camera.read("journal");
    let last_page = (frame.bytes - 1) / PAGE * PAGE;
    assert!(
        journal.contains(&format!("reach {last_page}")) && !journal.contains("misuse"),
        "{journal}"
    );
}

fn a_mapping_is_watched_after_a_fork_a_split_and_a_move() {
    let (camera, stream) = watched();
    let page = stream.buffers[1].address + 2 * PAGE;
    touch(page);
    let child = in_child(|| {
        let place = Mapping::anonymous(PAGE);
        let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
        let moved = unsafe { libc::mremap(page as _, PAGE, PAGE, flags, place.address) };
        assert_eq!(moved as usize, place.address);
        touch(place.address);
        assert!(misuses(&camera).is_empty());
        stream.queue(1).unwrap();
        touch(place.address);
    });
    assert_eq!(wait_for_child(child), 0);
    assert_eq!(misuses(&camera), ["queued clear qbuf 1 8192 0"]);
}

fn a_dma_buf_is_watched_and_outlives_its_camera() {
    let (camera, stream) = watched();
    let dmabuf = stream.export(0);
    let early = Mapping::new(dmabuf.as_raw_fd(), 0, 2 * PAGE).unwrap();
    stream.buffers[0]
        .iter()
        .for_each(|byte| _ = hint::black_box(*byte));
    unsafe { (early.address as *mut u8).write_volatile(7) };
    stream.queue(0).unwrap();
    touch(early.address + PAGE);
    assert_eq!(misuses(&camera), ["queued clear qbuf 0 4096 0"]);
    drop((stream, camera));
    let late = Mapping::new(dmabuf.as_raw_fd(), 0, PAGE).unwrap();
    drop(dmabuf);
    assert_eq!([early[0], late[0]], [7, 7]);
}

/// videobuf2 pins those pages under the node's lock.
fn a_watched_buffer_can_be_the_memory_of_another() {
    let (camera, mut lender) = watched();
    let other = Camera::plugged();
    let mut stream = Stream::in_user_memory(&other.open().small_frames(120), 2, PAGE);
    stream.buffers = std::mem::take(&mut lender.buffers);
    let stream = stream.run().unwrap();
    let frame = stream.take();
    assert!(stream.data(&frame).iter().any(|&byte| byte != 0));
    assert!(misuses(&camera).is_empty());
}

fn pinning_is_no_access() {
    let (camera, stream) = watched();
    stream.queue(0).unwrap();
    assert_eq!(
        unsafe { libc::mlock(stream.buffers[0].address as _, PAGE) },
        0
    );
    assert!(misuses(&camera).is_empty());
    touch(stream.buffers[0].address + PAGE);
    assert_eq!(misuses(&camera).len(), 1);
}

fn only_a_fatal_rule_ends_a_program() {
    for (rules, status) in [("reserved", 0), ("queued", libc::SIGABRT)] {
        let (camera, stream) = watched();
        camera.write("strict", format!("1 {rules}")).unwrap();
        stream.queue(0).unwrap();
        let child = in_child(|| touch(stream.buffers[0].address));
        assert_eq!(wait_for_child(child) & 0x7f, status);
        assert_eq!(misuses(&camera).len(), 1);
    }
}

fn each_reserved_field_is_found_where_the_header_has_it() {
    let camera = Camera::plugged();
    let node = camera.open();
    // Each byte of a field is spoilt in turn, and so are its two neighbours.
    macro_rules! check {
        ($($request:ident $type:ident $($field:ident).+, $length:literal;)*) => {$(
            let start = std::mem::offset_of!($type, $($field).+);
            for place in start - 1..(start + $length + 1).min(size_of::<$type>()) {
                strict(&camera, "");
                let mut bytes = [0u8; size_of::<$type>()];
                bytes[place] = 1;
                let _ = node.ioctl_at($request, bytes.as_mut_ptr() as usize);
                let is_within = (start..start + $length).contains(&place);
                assert_eq!(misuses(&camera).len(), usize::from(is_within), "{} at {place}", stringify!($request));
            }
        )*};
    }
    check! {
        REQBUFS v4l2_requestbuffers reserved, 3;
        QUERYBUF v4l2_buffer reserved2, 4;
        QBUF v4l2_buffer reserved2, 4;
        DQBUF v4l2_buffer reserved2, 4;
        EXPBUF v4l2_exportbuffer reserved, 44;
        CREATE_BUFS v4l2_create_buffers reserved, 20;
        S_PARM v4l2_streamparm parm.capture.reserved, 16;
        ENUM_FRAMESIZES v4l2_frmsizeenum reserved, 8;
        ENUM_FRAMEINTERVALS v4l2_frmivalenum reserved, 8;
        SUBSCRIBE_EVENT v4l2_event_subscription reserved, 20;
        G_SELECTION v4l2_selection reserved, 36;
        ENUM_DV_TIMINGS v4l2_enum_dv_timings reserved, 8;
    }
}
