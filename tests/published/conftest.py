# SPDX-License-Identifier: GPL-2.0
"""All that linuxpy's tests need to run on rvivid. They look for vivid at fixed paths."""

from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    for item in items:
        marks = [mark for mark in item.own_markers if "vivid" in mark.kwargs.get("reason", "")]
        if marks:
            item.own_markers.remove(marks[0])
            item.fixturenames.insert(0, "in_place_of_vivid")


@pytest.fixture
def in_place_of_vivid(request, make_camera, monkeypatch):
    camera = make_camera("rvivid")
    camera.unplug()
    (camera.directory / "inputs").write_text("webcam hdmi")
    (camera.directory / "loopback").write_text("1")
    camera.plug()
    output = Path("/dev", (camera.directory / "output_device").read_text().strip())
    monkeypatch.setattr(request.module, "VIVID_CAPTURE_DEVICE", Path(camera.path))
    monkeypatch.setattr(request.module, "VIVID_OUTPUT_DEVICE", output)
    monkeypatch.setattr(request.module, "VIVID_TEST_DEVICES", [Path(camera.path), output])
