# SPDX-License-Identifier: GPL-2.0
"""Tests that unplug the camera at moments of their own. Run them with `rvivid run -- pytest`."""

import errno
import fcntl
import os
import subprocess
from pathlib import Path

import pytest
import pyudev

VIDIOC_QUERYCAP = 0x80685600


def script(text):
    subprocess.run(["rvivid", "script", text], check=True)


def driver_of(file):
    return fcntl.ioctl(file, VIDIOC_QUERYCAP, bytes(104)).split(b"\0")[0]


def test_a_replugged_camera_keeps_its_link():
    (link,) = Path("/dev/v4l/by-id").glob("*-index0")
    with link.open("r+b", buffering=0) as old:
        script("unplug")
        assert not link.exists()
        with pytest.raises(OSError) as raised:
            driver_of(old)
        assert raised.value.errno == errno.ENODEV

        script("plug")
        with link.open("r+b", buffering=0) as new:
            assert driver_of(new) == b"uvcvideo"
        # The old file still holds the old number.
        assert str(link.resolve()) != os.environ["RVIVID_DEVICE"]


def test_udev_announces_a_replug():
    monitor = pyudev.Monitor.from_netlink(pyudev.Context())
    monitor.filter_by("video4linux")
    monitor.start()
    script("unplug; plug")
    # The webcam has a second node, for metadata.
    actions = [monitor.poll(timeout=60).action for _ in range(4)]
    assert actions == ["remove", "remove", "add", "add"]
