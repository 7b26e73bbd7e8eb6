# SPDX-License-Identifier: GPL-2.0
"""Saves a frame that a page in headless Chromium has got from getUserMedia."""

import http.server
import os
import subprocess
import tempfile
from pathlib import Path

# The webcam has this rate at this size only as MJPEG. Chromium gives the decoded frame no range,
# and a canvas then takes JPEG's full range for a limited one, so the page sends the planes.
PAGE = b"""<script type="module">
const send = body => fetch("/", {method: "POST", body});
try {
  const video = document.createElement("video");
  const wanted = {width: {exact: 1280}, height: {exact: 720}, frameRate: {min: 25, max: 30}};
  video.srcObject = await navigator.mediaDevices.getUserMedia({video: wanted});
  await video.play();
  const frame = new VideoFrame(video);
  if (frame.format != "I420") throw `the frame is ${frame.format}`;
  const planes = new Uint8Array(frame.allocationSize());
  await frame.copyTo(planes);
  const range = frame.colorSpace.fullRange === false ? "LIMITED" : "FULL";
  const size = `W${frame.visibleRect.width} H${frame.visibleRect.height}`;
  send(new Blob([`YUV4MPEG2 ${size} F30:1 C420jpeg XCOLORRANGE=${range}\\nFRAME\\n`, planes]));
} catch (error) {
  send(`${error}`);
}
</script>"""
OPTIONS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --use-fake-ui-for-media-stream
--autoplay-policy=no-user-gesture-required --log-level=3""".split()
# Under emulation its processes take longer to start than it waits for them.
OPTIONS.append("--ipc-connection-timeout=900")
answers = []


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(PAGE)

    def do_POST(self):
        answers.append(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(204)
        self.end_headers()


server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
server.timeout = 1
# Chromium refuses to start as root with its sandbox.
sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
profile = tempfile.mkdtemp()
url = f"http://127.0.0.1:{server.server_port}/"
command = ["chromium", *OPTIONS, *sandbox, f"--user-data-dir={profile}", url]
browser = subprocess.Popen(command, env={**os.environ, "HOME": profile})
while not answers:
    assert browser.poll() is None
    server.handle_request()
assert answers[0].startswith(b"YUV4MPEG2"), answers[0]
Path("frame.y4m").write_bytes(answers[0])
