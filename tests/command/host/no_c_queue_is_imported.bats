# SPDX-License-Identifier: GPL-2.0
# bats file_tags=stock
load ../rig

@test "nor a DMA allocator, which insmod would need" {
	queues='v4l2_event_|subscribe|notify_event|v4l2_ctrl_(poll|replace|merge|sub_ev_ops)|vb2_(fop_)?poll'
	modules=$(internal build stock)
	for name in rvivid twin_rust metronome edu; do
		expect 0 '' nm -u "$modules/$name.ko"
		refute_output --regexp "$queues"
	done
	expect 0 '' modinfo -F depends "$modules/rvivid.ko"
	refute_output --partial dma-
	# The C twin and the PCI sample show that these find what they should.
	expect 0 v4l2_event_queue bats_pipe nm -u "$modules/twin_c.ko" \| grep -E "$queues"
	expect 0 videobuf2-dma-contig modinfo -F depends "$modules/edu.ko"
}
