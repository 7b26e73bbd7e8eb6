# SPDX-License-Identifier: GPL-2.0
"""Runs a command for which one system call fails with EPERM, as in some containers.

usage: forbid.py clone3|close_range|personality|seccomp COMMAND...
"""

import ctypes
import errno
import os
import sys

NUMBERS = {"personality": 135, "seccomp": 317, "clone3": 435, "close_range": 436}
ALLOW, FAIL = 0x7FFF0000, 0x50000

library = ctypes.CDLL("libseccomp.so.2")
library.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(library.seccomp_init(ALLOW))
assert library.seccomp_rule_add(rules, FAIL | errno.EPERM, NUMBERS[sys.argv[1]], 0) == 0
assert library.seccomp_load(rules) == 0
os.execvp(sys.argv[2], sys.argv[2:])
