# SPDX-License-Identifier: GPL-2.0
"""Captures until the camera fails, and then raises an exception.

usage: exceptions.py thread|main|logged
"""

import logging
import os
import sys
import threading


def capture():
    os.system("habit exits")
    raise OSError("no camera")


if sys.argv[1] == "thread":
    threading.Thread(target=capture).start()
elif sys.argv[1] == "main":
    capture()
else:
    try:
        capture()
    except OSError:
        logging.exception("giving up")
        sys.exit(1)
