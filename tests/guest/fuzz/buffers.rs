// SPDX-License-Identifier: GPL-2.0

//! Seeded buffers of real memory, with repeated planes and false lengths.
//!
//! An overrun need not make the kernel complain. So the test knows how much memory each plane has,
//! and fails if a node accepts a claim to more.

use harness::{sys::*, *};

tests![random_buffers_stay_within_their_memory];

const PAGE: u32 = 4096;
const USER_BYTES: u32 = 4 * PAGE;

/// What planes can be made of.
struct Pool {
    dma_bufs: Vec<DmaBuf>,
    /// No access is allowed to the page after `USER_BYTES`.
    user: Mapping,
}

impl Pool {
    /// A plane with random claims, and how many bytes it really has.
    fn plane(&self, memory: u32, random: &mut Random) -> (v4l2_plane, u32) {
        let dma_buf = &self.dma_bufs[random.below(self.dma_bufs.len() as u32) as usize];
        let (mut plane, mut size) = (dma_buf.plane(0, 0), dma_buf.size());
        if memory == V4L2_MEMORY_USERPTR {
            let offset = random.pick(&[0, 0, 1, PAGE - 1, 3 * PAGE]);
            plane.m.userptr = (self.user.address + offset as usize) as _;
            size = USER_BYTES - offset;
        }
        let mut claim = || match random.below(12) {
            0..=3 => 0,
            4..=7 => size,
            8 => random.below(size),
            9 => size + 1,
            _ => random.pick(&[2 * size, 8 * PAGE, 64 << 20, u32::MAX]),
        };
        (plane.length, plane.bytesused, plane.data_offset) = (claim(), claim(), claim());
        (plane, size)
    }

    /// Offers buffers to `node` while it streams. Returns how many it took, and how many came back.
    fn feed(&self, node: &Node, steps: u64, random: &mut Random) -> [u32; 2] {
        let kind = node.buffer_type().unwrap();
        let (mut memory, mut counts) = (V4L2_MEMORY_DMABUF, [0, 0]);
        for step in 0..steps {
            if step % 50 == 0 {
                node.ioctl(STREAMOFF, kind).unwrap();
                memory =
                    random.pick(&[V4L2_MEMORY_DMABUF, V4L2_MEMORY_DMABUF, V4L2_MEMORY_USERPTR]);
                // Contiguous DMA memory has no `USERPTR`.
                if node.request_buffers(memory, 8).is_err() {
                    memory = V4L2_MEMORY_DMABUF;
                    node.request_buffers(memory, 8).unwrap();
                }
                node.ioctl(STREAMON, kind).unwrap();
            }
            let mut offered = [(); 3].map(|()| self.plane(memory, random));
            for place in 1..3 {
                if random.below(2) == 0 {
                    (offered[place].0.m, offered[place].1) = (offered[0].0.m, offered[0].1);
                }
            }
            let (index, planes) = (random.below(8), offered.map(|(plane, _)| plane));
            // Only a buffer that is not prepared yet takes the planes that it is offered.
            let Ok(taken) = node.exchange(PREPARE_BUF, memory, index, &planes) else {
                continue;
            };
            for (place, (plane, (_, size))) in taken.iter().zip(offered).enumerate() {
                let (length, used) = (plane.length, plane.bytesused);
                assert!(
                    place >= planes_of(node) || (used <= length && length <= size),
                    "plane {place} has {size} bytes, and was taken with length {length} and bytesused {used}"
                );
            }
            node.exchange(QBUF, memory, index, &planes).unwrap();
            counts[0] += 1;
            node.wait(libc::POLLIN | libc::POLLOUT);
            counts[1] += u32::from(node.exchange(DQBUF, memory, 0, &planes).is_ok());
        }
        counts
    }
}

fn planes_of(node: &Node) -> usize {
    let type_ = node.buffer_type().unwrap();
    let format = v4l2_format {
        type_,
        ..Default::default()
    };
    match type_ {
        V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE => unsafe {
            node.ioctl(G_FMT, format).unwrap().fmt.pix_mp.num_planes as usize
        },
        _ => 1,
    }
}

fn random_buffers_stay_within_their_memory() {
    let mut random = Random::new(setting("SEED", 1));
    let steps = setting("FUZZ_STEPS", 30_000) / 60;
    let link = Camera::loopback();
    let (writer, reader) = (link.open_output(), link.open());
    writer.set_format(b"GREY", 64, 48).unwrap();
    let pool = Pool {
        dma_bufs: Vec::from([1, 1, 2, 8].map(|pages| DmaBuf::new(pages * PAGE))),
        user: Mapping::anonymous((USER_BYTES + PAGE) as usize),
    };
    let guard = pool.user.address + USER_BYTES as usize;
    assert_eq!(
        unsafe { libc::mprotect(guard as _, PAGE as usize, libc::PROT_NONE) },
        0
    );
    let mut feed = |name: &str, node: &Node, steps| {
        let [taken, returned] = pool.feed(node, steps, &mut random);
        println!("note: {name} took {taken} of {steps} buffers");
        assert!(taken > 0 && returned == taken);
    };

    for code in ["YUYV", "NM12", "YM12"] {
        let model = format!("multiplanar 1; format {code}; mode \"64x32 @ 1000\"");
        let camera = Camera::modelled(&model);
        // This fault fills a buffer to the very end of its length.
        camera.script("padding 4096");
        feed(code, &camera.open(), steps);
    }
    // The reader makes the driver copy out of the writer's buffers.
    let _reading = Stream::start(&reader, 32);
    feed("the output node", &writer, steps);
    // Each of these frames takes a tenth of a second.
    for (name, is_scattered) in [("dma-contig", false), ("dma-sg", true)] {
        feed(name, &Node::open(&edu(is_scattered)), steps / 25);
    }
    drop(writer);
    assert!(pool.dma_bufs.iter().all(|memory| memory.references() == 1));
}
