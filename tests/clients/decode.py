# SPDX-License-Identifier: GPL-2.0
"""Decodes a clip with GStreamer, and prints the time and the size of each picture.

usage: decode.py DECODER CLIP [SECONDS]

With SECONDS, it seeks to the key frame before that time once the tenth picture has come.
"""

import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

Gst.init()
decoder, clip, *seek = sys.argv[1:]
pipeline = Gst.parse_launch(
    f"filesrc location={clip} ! parsebin ! {decoder} ! video/x-raw "
    "! appsink name=sink sync=false max-buffers=1 enable-last-sample=false"
)
sink, bus, count = pipeline.get_by_name("sink"), pipeline.get_bus(), 0
pipeline.set_state(Gst.State.PLAYING)
while not sink.get_property("eos") or count == 0:
    if error := bus.pop_filtered(Gst.MessageType.ERROR):
        sys.exit(str(error.parse_error()))
    if not (sample := sink.emit("try-pull-sample", Gst.SECOND // 10)):
        continue
    caps, count = sample.get_caps().get_structure(0), count + 1
    size = f"{caps.get_value('width')}x{caps.get_value('height')}"
    print(sample.get_buffer().pts // Gst.MSECOND, size, flush=True)
    del sample
    if seek and count == 10:
        flags = Gst.SeekFlags.FLUSH | Gst.SeekFlags.KEY_UNIT | Gst.SeekFlags.SNAP_BEFORE
        assert pipeline.seek_simple(Gst.Format.TIME, flags, int(float(seek[0]) * Gst.SECOND))
pipeline.set_state(Gst.State.NULL)
