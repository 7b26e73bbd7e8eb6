# SPDX-License-Identifier: GPL-2.0
"""The pytest plugin: the fixtures `camera` and `make_camera`, and the option `--rvivid`."""

import os
import shlex
import sys
from collections.abc import Callable, Generator, Iterator
from pathlib import Path

import pytest

from .camera import Camera, StrPath, find_command

CAMERAS = pytest.StashKey[list[Camera]]()
# Why the cameras have failed a test whose body had passed. It is empty if they have not.
VERDICT = pytest.StashKey[str | None]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("rvivid", "virtual V4L2 cameras")
    group.addoption("--rvivid", action="store_true", help="run the tests inside `rvivid run`")
    group.addoption(
        "--rvivid-options",
        default="",
        metavar="TEXT",
        help="options for that run, as in --rvivid-options='--skip-idle --share ..'",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "camera(device, script=, feed=, strict=, allow_waiting=, allow_missed=): "
        "says what the fixture `camera` is",
    )


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None, None, None]:
    """Starts again inside a run, before output is captured and before a conftest.py is loaded."""
    options = early_config.known_args_namespace
    is_in_run = "RVIVID_FAILURES" in os.environ or os.path.exists("/run/rvivid/failures")
    if options.rvivid and not is_in_run:
        rvivid = find_command()
        if rvivid is None:
            sys.exit("--rvivid: rvivid is not on the PATH")
        if list(early_config.invocation_params.args) != sys.argv[1:]:
            sys.exit("--rvivid cannot restart pytest.main(); put `rvivid run --` before its caller")
        # pytest writes its cache and its report there, and the run must not lose them.
        shares = {early_config.rootpath}
        if report := getattr(options, "xmlpath", None):
            folder = Path(os.path.expandvars(report)).expanduser().absolute().parent
            folder.mkdir(parents=True, exist_ok=True)
            shares.add(folder)
        run = [f"--share={share}" for share in shares if share != Path("/")]
        run += shlex.split(options.rvivid_options)
        os.execv(rvivid, [rvivid, "run", *run, "--", sys.executable, *sys.orig_argv[1:]])
    yield


def reasons_to_fail(cameras: list[Camera], *, is_over: bool) -> str:
    """Prints what is only worth knowing, which pytest shows if the test fails."""
    failures = []
    for camera in cameras:
        has_passed, reasons = camera._ask("outcome", is_over)
        if not has_passed:
            failures.append(f"rvivid: {reasons}")
        elif reasons:
            print(f"rvivid: {reasons}", file=sys.stderr)
    return "\n".join(failures)


@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """Runs only if the test's body has passed. So a script fails its test, and not the teardown."""
    has_script = any(mark.name == "camera" and "script" in mark.kwargs for mark in item.own_markers)
    if has_script and "camera" not in getattr(item, "fixturenames", []):
        pytest.fail("the marker has a script, but the test does not take `camera`", pytrace=False)
    item.stash[VERDICT] = reasons = reasons_to_fail(item.stash.get(CAMERAS, []), is_over=False)
    if reasons:
        pytest.fail(reasons, pytrace=False)


@pytest.fixture
def make_camera(request: pytest.FixtureRequest) -> Iterator[Callable[..., Camera]]:
    """Makes cameras for this test. It takes the arguments of the marker `camera`."""
    cameras: list[Camera] = []
    request.node.stash[CAMERAS] = cameras
    request.node.stash[VERDICT] = None

    def make(
        device: StrPath | None = None,
        *,
        script: str | None = None,
        feed: StrPath | None = None,
        strict: bool = False,
        allow_waiting: bool = False,
        allow_missed: bool = False,
    ) -> Camera:
        values = {"device": device, "script": script, "feed": feed}
        flags = {"strict": strict, "allow-waiting": allow_waiting, "allow-missed": allow_missed}
        options = [f"--{name}={os.fspath(it)}" for name, it in values.items() if it is not None]
        options += [f"--{name}" for name, is_set in flags.items() if is_set]
        cameras.append(Camera(options, request.config.rootpath))
        return cameras[-1]

    yield make
    try:
        # Other fixtures may have stopped a stream or given commands since the test's body.
        reasons = reasons_to_fail(cameras, is_over=True)
    finally:
        for camera in cameras:
            camera._close()
    if reasons and request.node.stash[VERDICT] == "":
        pytest.fail(reasons, pytrace=False)
    if reasons and request.node.stash[VERDICT] is None:
        print(reasons, file=sys.stderr)


@pytest.fixture
def camera(request: pytest.FixtureRequest, make_camera: Callable[..., Camera]) -> Camera:
    """A new virtual V4L2 camera for this test alone. The marker `camera` says what it is."""
    marker = request.node.get_closest_marker("camera")
    return make_camera(*marker.args, **marker.kwargs) if marker else make_camera()
