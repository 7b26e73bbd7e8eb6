# SPDX-License-Identifier: GPL-2.0
import pytest


@pytest.mark.camera("hdmi")
def test_viewer_follows_a_new_size(camera):
    camera.script("at 5 signal 1080p")
    camera.run(["v4l2-ctl", "--stream-mmap", "--stream-poll", "--stream-count=10"])
    assert [event.type for event in camera.events] == ["source_change"]
    assert camera.frames[-1].height == 1080
