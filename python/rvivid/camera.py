# SPDX-License-Identifier: GPL-2.0
"""A camera that a process of `rvivid hold` keeps. That process does all the work."""

import contextlib
import functools
import importlib.metadata
import json
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pytest

# A failure is shown at the line of the test.
__tracebackhide__ = True

StrPath = str | os.PathLike[str]

# A run brings the command along, and this copy starts fastest.
IN_GUEST = "/run/rvivid/bin/rvivid"


class Subscription(NamedTuple):
    """The type is named as in scripts, such as `source_change` or `0x08000001`."""

    type: str
    id: int


class Event(NamedTuple):
    type: str
    id: int
    sequence: int


class Frame(NamedTuple):
    sequence: int
    bytesused: int
    damaged: bool
    width: int
    height: int
    format: str


@functools.cache
def find_command() -> str | None:
    """The `rvivid` of the run, or else that of this package, which need not be on the PATH."""
    if os.path.exists(IN_GUEST):
        return IN_GUEST
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("rvivid") or []:
            if file.parts[-2:] == ("bin", "rvivid") and os.path.exists(str(file.locate())):
                return os.path.abspath(str(file.locate()))
    return shutil.which("rvivid")


class Camera:
    """One test's own camera. Any thread may use it."""

    def __init__(self, options: Sequence[str], directory: Path) -> None:
        self._rvivid = find_command() or pytest.fail("rvivid is not on the PATH", pytrace=False)
        self._lock = threading.Lock()
        # In its own session, the process is spared the Ctrl-C that is meant for pytest.
        self._process = subprocess.Popen(
            [self._rvivid, "hold", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=directory,
            start_new_session=True,
            encoding="utf-8",
        )
        try:
            self._holder, configfs = self._answer()
        except BaseException:
            self._close()
            raise
        self.directory = Path(configfs)
        """The camera's directory in configfs."""

    @property
    def path(self) -> str:
        """The capture node. While the camera is unplugged, this is the last that it had."""
        return str(self._ask("path"))

    def script(self, text: str) -> None:
        """Gives the camera commands. Returns when those that do not wait have had their effect."""
        self._ask("script", text)

    def unplug(self) -> None:
        self.script("unplug")

    def plug(self) -> None:
        self.script("plug")

    def wait(self, command: str | None = None, timeout: float = 60) -> None:
        """Waits until `command` has happened, or else until all commands have."""
        deadline = time.monotonic() + timeout
        while waiting := self._ask("waiting", command):
            if time.monotonic() >= deadline:
                pytest.fail("\n  ".join([f"after {timeout} s:", *waiting]))

    def feed(self, picture: StrPath) -> None:
        """Shows a picture or a clip from now on. The first must come before the camera is opened."""
        self._ask("feed", os.path.abspath(picture))

    @property
    def subscriptions(self) -> list[Subscription]:
        """What programs have subscribed to on the capture node, in order."""
        return [Subscription(**fields) for fields in self._ask("subscriptions")]

    @property
    def events(self) -> list[Event]:
        """The events that programs have dequeued from the capture node."""
        return [Event(**fields) for fields in self._ask("events")]

    @property
    def frames(self) -> list[Frame]:
        """The frames that programs have dequeued or read."""
        return [Frame(**fields) for fields in self._ask("frames")]

    def command(self, args: Sequence[StrPath]) -> list[StrPath]:
        """A command line that runs `args` where this is the only camera, as /dev/video0."""
        if isinstance(args, str):
            raise TypeError("args must be a list, such as ['sh', '-c', 'a command']")
        return [self._rvivid, "exec", f"--holder={self._holder}", "--", *args]

    def run(self, args: Sequence[StrPath], **options: Any) -> subprocess.CompletedProcess[Any]:
        """`subprocess.run` for `command(args)`. Unlike there, `check` is true by default."""
        return subprocess.run(self.command(args), **{"check": True, **options})

    def popen(self, args: Sequence[StrPath], **options: Any) -> subprocess.Popen[Any]:
        """`subprocess.Popen` for `command(args)`."""
        return subprocess.Popen(self.command(args), **options)

    def _ask(self, request: str, argument: str | bool | None = None) -> Any:
        with self._lock:
            assert self._process.stdin
            if self._process.stdin.closed:
                pytest.fail("the camera is gone, since its test is over")
            with contextlib.suppress(BrokenPipeError):
                print(json.dumps({request: argument}), file=self._process.stdin, flush=True)
            return self._answer()

    def _answer(self) -> Any:
        assert self._process.stdout
        try:
            line = self._process.stdout.readline()
        except BaseException:
            # After a timeout of the test, this answer would be taken for that of the next request.
            self._process.kill()
            self._process.stdout.read()
            raise
        answer = json.loads(line) if line else {"Err": "the camera's process has ended"}
        if "Err" in answer:
            pytest.fail(f"rvivid: {answer['Err']}", pytrace=hasattr(self, "directory"))
        return answer["Ok"]

    def _close(self) -> None:
        with self._lock:
            self._process.communicate("\n")
