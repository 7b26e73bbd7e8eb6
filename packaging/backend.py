# SPDX-License-Identifier: GPL-2.0
"""The build backend for pip. It runs make-wheel, which fetches its own toolchain."""

import shutil
import subprocess
from pathlib import Path


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: object = None
) -> str:
    made = subprocess.run(["packaging/make-wheel"], stdout=subprocess.PIPE, text=True)
    if made.returncode != 0:
        raise SystemExit("the wheel could not be built; the reason is above")
    return Path(shutil.copy(made.stdout.strip(), wheel_directory)).name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    raise SystemExit("rvivid has no source distribution; build a wheel, or install from git")
