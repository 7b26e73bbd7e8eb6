# SPDX-License-Identifier: GPL-2.0
"""Waits for an hour in each way, and checks that every clock has gone on by that much."""

import os
import select
import signal
import threading
import time

HOUR = 3600
MONOTONIC_COARSE = 6
CLOCKS = [
    time.CLOCK_MONOTONIC,
    MONOTONIC_COARSE,
    time.CLOCK_MONOTONIC_RAW,
    time.CLOCK_BOOTTIME,
    time.CLOCK_REALTIME,
]


def timerfd():
    timer = os.timerfd_create(time.CLOCK_REALTIME)
    os.timerfd_settime(timer, initial=HOUR)
    os.read(timer, 8)


def alarm():
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    signal.alarm(HOUR)
    signal.sigwait([signal.SIGALRM])


WAYS = {
    "nanosleep": lambda: time.sleep(HOUR),
    "poll": lambda: select.poll().poll(1000 * HOUR),
    "futex": lambda: threading.Event().wait(HOUR),
    "timerfd": timerfd,
    "alarm": alarm,
    "script": lambda: os.system(
        "rvivid script 'at 1h sequence 1'; sleep 3599; rvivid script --wait accept"
    ),
}

for name, wait in WAYS.items():
    before = [time.clock_gettime(clock) for clock in CLOCKS]
    wait()
    passed = [time.clock_gettime(clock) - start for clock, start in zip(CLOCKS, before)]
    # The kernel may end a poll a tenth of a second late, and the script starts processes.
    assert all(HOUR - 0.01 < seconds < HOUR + 2 for seconds in passed), (name, passed)
    assert max(passed) - min(passed) < 0.01, (name, passed)
    print(name)
