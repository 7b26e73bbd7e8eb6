# SPDX-License-Identifier: GPL-2.0
"""Record the MJPEG frames of /dev/video0 to a small file under /tmp, opening the camera again after a failure."""

import ctypes
import errno
import fcntl
import mmap
import os
import select
import sys
import time
from contextlib import ExitStack, suppress
from ctypes import c_int, c_uint8, c_uint32, c_uint64
from typing import BinaryIO

DEVICE = "/dev/video0"
OUTPUT = f"/tmp/recorder-{os.getuid()}.mjpg"
OUTPUT_LIMIT = 4 << 20
STALL_SECONDS = 5.0

QUERYCAP, S_FMT, G_PARM, S_PARM = 0x80685600, 0xC0D05605, 0xC0CC5615, 0xC0CC5616
REQBUFS, QUERYBUF, QBUF, DQBUF = 0xC0145608, 0xC0585609, 0xC058560F, 0xC0585611
STREAMON, STREAMOFF = 0x40045612, 0x40045613
CAP_VIDEO_CAPTURE, CAP_STREAMING, CAP_DEVICE_CAPS, CAP_TIMEPERFRAME = (
    0x1,
    0x04000000,
    0x80000000,
    0x1000,
)
TYPE_CAPTURE, MEMORY_MMAP, FIELD_NONE, FLAG_ERROR = 1, 1, 1, 0x40
MJPG, JPEG = int.from_bytes(b"MJPG", "little"), int.from_bytes(b"JPEG", "little")


def words(names: str) -> list[tuple[str, type]]:
    return [(name, c_uint32) for name in names.split()]


class Capability(ctypes.Structure):
    _fields_ = (
        ("names", c_uint8 * 80),
        *words("version capabilities device_caps"),
        ("reserved", c_uint32 * 3),
    )


class Format(ctypes.Structure):
    _fields_ = (
        *words("type pad width height pixelformat field bytesperline sizeimage"),
        ("rest", c_uint64 * 22),
    )


class StreamParm(ctypes.Structure):
    _fields_ = (
        *words("type capability capturemode numerator denominator"),
        ("rest", c_uint32 * 46),
    )


class RequestBuffers(ctypes.Structure):
    _fields_ = words("count type memory capabilities flags")


class Buffer(ctypes.Structure):
    _fields_ = (
        *words("index type bytesused flags field"),
        ("timestamp", c_uint64 * 2),
        ("timecode", c_uint32 * 4),
        *words("sequence memory offset pad length reserved2 request_fd"),
    )


def bug(name: str) -> bool:
    return os.environ.get("BUG") == name


def ioctl(fd: int, request: int, arg: ctypes.Structure | c_int) -> None:
    while True:
        with suppress(InterruptedError):
            fcntl.ioctl(fd, request, arg)
            return


def set_format(fd: int) -> None:
    cap = Capability()
    ioctl(fd, QUERYCAP, cap)
    caps = cap.device_caps if cap.capabilities & CAP_DEVICE_CAPS else cap.capabilities
    if not (caps & CAP_VIDEO_CAPTURE and caps & CAP_STREAMING):
        raise OSError("not a streaming capture device")
    fmt = Format(type=TYPE_CAPTURE, width=1280, height=720, pixelformat=MJPG, field=FIELD_NONE)
    ioctl(fd, S_FMT, fmt)
    if fmt.pixelformat not in (MJPG, JPEG) and not bug("pixel-format-unchecked"):
        raise OSError("the camera does not offer MJPEG")
    print(f"recording {fmt.width}x{fmt.height} to {OUTPUT}", file=sys.stderr)


def prefer_frame_rate(fd: int, rate: int) -> None:
    wanted = StreamParm(type=TYPE_CAPTURE, numerator=1, denominator=rate)
    if bug("frame-rate-setting-required"):
        ioctl(fd, S_PARM, wanted)
        return
    current = StreamParm(type=TYPE_CAPTURE)
    try:
        ioctl(fd, G_PARM, current)
        if current.capability & CAP_TIMEPERFRAME:
            ioctl(fd, S_PARM, wanted)
    except OSError as error:
        if error.errno not in (errno.ENOTTY, errno.EINVAL):
            raise
        print("keeping the camera's own frame rate", file=sys.stderr)


def stop(fd: int) -> None:
    with suppress(OSError):
        ioctl(fd, STREAMOFF, c_int(TYPE_CAPTURE))


def start(fd: int, cleanup: ExitStack) -> list[mmap.mmap]:
    request = RequestBuffers(count=4, type=TYPE_CAPTURE, memory=MEMORY_MMAP)
    ioctl(fd, REQBUFS, request)
    if request.count == 0:
        raise OSError("the driver granted no buffers")
    maps = []
    for index in range(request.count):
        buf = Buffer(index=index, type=TYPE_CAPTURE, memory=MEMORY_MMAP)
        ioctl(fd, QUERYBUF, buf)
        maps.append(cleanup.enter_context(mmap.mmap(fd, buf.length, offset=buf.offset)))
        ioctl(fd, QBUF, buf)
    ioctl(fd, STREAMON, c_int(TYPE_CAPTURE))
    cleanup.callback(stop, fd)
    return maps


def dequeue(fd: int) -> Buffer | None:
    """Return the next filled buffer, or None if the camera has stalled."""
    deadline = time.monotonic() + STALL_SECONDS
    while (left := deadline - time.monotonic()) > 0:
        if select.select([fd], [], [], left)[0]:
            buf = Buffer(type=TYPE_CAPTURE, memory=MEMORY_MMAP)
            with suppress(BlockingIOError):
                ioctl(fd, DQBUF, buf)
                return buf
    return None


def take_frame(fd: int, buf: Buffer, memory: mmap.mmap) -> bytes:
    """Copy the frame out and give its buffer back. A damaged frame comes out empty."""
    size = buf.length if bug("whole-buffer-recorded") else buf.bytesused
    damaged = bool(buf.flags & FLAG_ERROR) and not bug("error-flag-ignored")
    if damaged or not 0 < buf.bytesused <= len(memory):
        size = 0
    if bug("requeued-before-copy"):
        ioctl(fd, QBUF, buf)
        return memory[:size]
    frame = memory[:size]
    ioctl(fd, QBUF, buf)
    return frame


def save(output: BinaryIO, frame: bytes) -> None:
    if output.tell() + len(frame) > OUTPUT_LIMIT:
        output.seek(0)
        output.truncate()
    output.write(frame)
    output.flush()


def open_output(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW, 0o600)


def record() -> None:
    """Run one session with the camera. It ends only by raising OSError."""
    with ExitStack() as cleanup:
        fd = os.open(DEVICE, os.O_RDWR | os.O_NONBLOCK)
        if not bug("fd-leaked-on-failed-setup"):
            cleanup.callback(os.close, fd)
        set_format(fd)
        prefer_frame_rate(fd, 30)
        if bug("fd-leaked-on-failed-setup"):
            cleanup.callback(os.close, fd)
        output = cleanup.enter_context(open(OUTPUT, "ab", opener=open_output))
        maps = start(fd, cleanup)
        while True:
            try:
                buf = dequeue(fd)
            except OSError:
                if bug("dead-device-retried-forever"):
                    continue
                raise
            if buf is None:
                raise TimeoutError("the camera has stopped sending frames")
            if buf.index >= len(maps):
                raise OSError("the driver returned an unknown buffer")
            if frame := take_frame(fd, buf, maps[buf.index]):
                save(output, frame)


def main() -> None:
    while True:
        try:
            record()
        except OSError as error:
            print(f"recorder: {error}; trying again", file=sys.stderr)
        time.sleep(1)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
