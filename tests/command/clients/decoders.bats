# SPDX-License-Identifier: GPL-2.0
load rig

@test "ffmpeg and GStreamer get the same pictures as from their own" {
	export GST_REGISTRY=$PWD/registry
	for codec in h264 vp8 vp9; do
		mkdir $codec
		(cd $codec && in_root '' --device decoder -- "$clients/compare-decoders" $codec)
	done
}
