# SPDX-License-Identifier: GPL-2.0
"""Saves a frame from the stream that ustreamer serves."""

import subprocess
import time
import urllib.request
from pathlib import Path

OPTIONS = ["--format=MJPEG", "--encoder=HW", "--resolution=1280x720", "--device-timeout=60"]


def live_snapshot():
    """Until it has a frame, ustreamer serves a picture of its own."""
    try:
        with urllib.request.urlopen("http://127.0.0.1:8080/snapshot") as response:
            return response.read() if response.headers["X-UStreamer-Online"] == "true" else None
    except OSError:
        return None


with subprocess.Popen(["ustreamer", *OPTIONS]) as server:
    while not (frame := live_snapshot()):
        assert server.poll() is None
        time.sleep(0.2)
    Path("frame.jpg").write_bytes(frame)
    server.terminate()
