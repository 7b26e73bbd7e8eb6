# SPDX-License-Identifier: GPL-2.0
load rig

@test "each rule names itself and its call" {
	verdict 1 'healthy: misuses
  | queued: it touched buffer 0 after VIDIOC_QBUF' stall --strict -- habit buffers requeues
	assert_line 'stall: recovers'
	verdict 1 'overrun: it went on beyond the end of buffer 1' healthy --strict -- habit buffers overruns
	verdict 1 'VIDIOC_QUERYBUF with v4l2_buffer.reserved2 not set' healthy --strict -- habit buffers litters
	verdict 1 'refused-format: it called VIDIOC_STREAMON' fail-at-s_fmt --strict -- habit buffers presumes
	verdict 1 'although VIDIOC_DQBUF gave a bytesused of 307200' short-frames --strict -- habit buffers trusts
	verdict 1 'layout: it was granted YUYV 640x480 with a bytesperline of 1344' padded-lines --strict -- habit buffers packs
	verdict 1 'starved: it waited' short-frames --strict -- habit buffers hoards
	verdict 1 'eagain: it gave up its stream' spurious-poll --strict -- habit recovers
	verdict 0 'spurious-poll: recovers' spurious-poll --strict -- habit patient
	verdict 0 'note: error-flag: it read buffer' bad-frames --strict -- habit buffers reads
}

@test "but not without the option" {
	verdict 0 '2 passed' stall,padded-lines -- habit buffers requeues
}

@test "a crash at the sight of padding is one" {
	verdict 1 'padded-lines: crashes' unusual -- habit buffers asserts
}

@test "the scenario of the option cannot be skipped, and is no check by itself" {
	verdict 125 "--strict needs the scenario 'healthy'" stall --strict --skip healthy -- habit buffers reads
	verdict 125 'nothing was checked' events --strict -- habit buffers reads
}
