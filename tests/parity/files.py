# SPDX-License-Identifier: GPL-2.0
"""Uses files in the working directory, and prints each result. A run must print what the host does."""

import contextlib
import errno
import fcntl
import mmap
import multiprocessing
import os
import socket
import stat
import struct
import subprocess
import tempfile
import time

CASES = []
case = CASES.append


def write(name, data=b"data"):
    with open(name, "wb") as file:
        file.write(data)
    return name


def read(name):
    with open(name, "rb") as file:
        return file.read()


def mode(name):
    return stat.filemode(os.lstat(name).st_mode)


@case
def large_files():
    data = os.urandom(700_001)
    return read(write("large", data)) == data, os.stat("large").st_size


@case
def holes_and_truncation():
    file = os.open("holes", os.O_RDWR | os.O_CREAT)
    os.pwrite(file, b"end", 5 << 30)
    size = os.fstat(file).st_size, os.lseek(file, 0, os.SEEK_DATA)
    os.ftruncate(file, 2)
    os.posix_fallocate(file, 0, 4)
    os.fsync(file)
    return size, read("holes")


@case
def two_appenders():
    first, second = (
        os.open("log", flags | os.O_APPEND | os.O_CREAT) for flags in (os.O_WRONLY, os.O_RDWR)
    )
    for file, word in ((first, b"a"), (second, b"b"), (first, b"c"), (second, b"d")):
        os.write(file, word)
    return read("log"), os.pread(second, 9, 0)


@case
def mappings():
    file = os.open(write("mapped", bytes(8)), os.O_RDWR | os.O_APPEND)
    with mmap.mmap(file, 8) as memory:
        memory[2:4] = b"hi"
    return read("mapped")


def in_processes(*works):
    """Runs each in a process of its own, and returns their exit statuses."""

    def start(work):
        if child := os.fork():
            return child
        try:
            os._exit(work() or 0)
        except OSError as error:
            os._exit(error.errno)

    return [os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) for child in [*map(start, works)]]


@case
def writes_beside_stores():
    early = os.open(write("contended", bytes(600)), os.O_WRONLY)
    memory = mmap.mmap(os.open("contended", os.O_RDWR), 0)

    def store():
        while not memory[1]:
            memory[0] ^= 1
            time.sleep(0.0002)

    def overwrite():
        for first, file in ((100, early), (350, os.open("contended", os.O_WRONLY))):
            for place in range(first, first + 250):
                os.pwrite(file, b"W", place)
        memory[1] = 1

    statuses, seen = in_processes(store, overwrite), memory[:].count(b"W")
    memory.close()
    return statuses, seen, read("contended").count(b"W")


@case
def stores_after_truncation():
    file = os.open(write("regrown"), os.O_RDWR)
    with mmap.mmap(file, 0) as memory:
        before = memory[:]
        os.ftruncate(file, 1)
        os.ftruncate(file, 4)
        memory[:] = before
    return read("regrown")


@case
def stores_through_direct_files():
    plain = os.open(write("direct", b"A" * 4096), os.O_RDWR)
    os.read(plain, 1)
    direct, aligned = os.open("direct", os.O_RDWR | os.O_DIRECT), mmap.mmap(-1, 4096)
    os.write(direct, aligned)
    with mmap.mmap(direct, 0) as memory:
        memory[0:1] = b"A"
    return read("direct")[:2]


@case
def times_of_stores():
    times = []
    for dates_first in (False, True):
        file = os.open(write("stamped"), os.O_RDWR)
        with mmap.mmap(file, 0) as memory:
            if dates_first:
                os.utime("stamped", (5, 5))
            memory[0] = 0
            if not dates_first:
                os.utime("stamped", (5, 5))
        os.close(file)
        times.append(os.stat("stamped").st_mtime == 5)
    return times


@case
def lock_files():
    def again(act):
        def work():
            for _ in range(150):
                with contextlib.suppress(FileNotFoundError):
                    act()

        return work

    def make():
        os.close(os.open("turn", os.O_CREAT | os.O_WRONLY))
        os.unlink("turn")

    return in_processes(
        *map(again, [make, make, lambda: os.stat("turn"), lambda: read("turn")] * 2)
    )


@case
def files_that_are_only_located():
    file = os.open(write("located"), os.O_PATH)
    counts = []
    for change in (
        lambda: os.link("located", "twin"),
        lambda: os.unlink("twin"),
        lambda: os.rename("located", "moved"),
        lambda: os.unlink("moved"),
    ):
        change()
        # The server holds the files that were looked up last.
        for number in range(20):
            os.stat(write(f"filler{number}"))
        counts.append(os.fstat(file).st_nlink)
    return counts


@case
def deep_trees():
    def dig():
        for _ in range(60):
            os.mkdir("d" * 200)
            os.chdir("d" * 200)

    return in_processes(dig), subprocess.call(["rm", "-r", "d" * 200])


@case
def open_files_of_each_process():
    barrier = multiprocessing.Barrier(4, timeout=200)

    def hoard():
        names = [f"hoard{os.getpid()}.{number}" for number in range(90)]
        files = [os.open(write(name, name.encode()), os.O_RDONLY) for name in names]
        for name in names:
            os.unlink(name)
        barrier.wait()
        return [os.read(file, 99).decode() for file in files] != names

    return in_processes(*[hoard] * 4)


@case
def unlinked_files():
    file = os.open(write("doomed"), os.O_RDWR)
    os.unlink("doomed")
    os.ftruncate(file, 3)
    os.fchmod(file, 0o600)
    with tempfile.TemporaryFile(dir=".") as nameless:
        nameless.truncate(9)
        return read(f"/proc/self/fd/{file}"), os.fstat(file).st_nlink, nameless.read()


@case
def fifos():
    os.mkfifo("fifo")
    kind, fifo = mode("fifo"), os.open("fifo", os.O_RDWR)
    os.unlink("fifo")
    os.write(fifo, b"through")
    return kind, os.read(fifo, 9), stat.S_ISFIFO(os.fstat(fifo).st_mode)


@case
def sockets():
    server, client = (socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(2))
    server.bind("socket")
    client.sendto(b"through", "socket")
    return mode("socket"), server.recv(9)


@case
def renames():
    os.makedirs("old/inner")
    os.chdir("old/inner")
    replaced = os.open(write("target", b"before"), os.O_RDONLY)
    os.rename("../../old", "../../new")
    os.replace(write("source", b"after"), "target")
    found = read("target"), os.read(replaced, 9), os.listdir()
    os.chdir("../..")
    return found


@case
def links():
    os.link(write("first"), "second")
    os.symlink("second", "soft")
    is_same, count = os.path.samefile("first", "soft"), os.stat("first").st_nlink
    os.unlink("second")
    os.utime("soft", (1, 2), follow_symlinks=False)
    return is_same, count, read("first"), os.readlink("soft"), os.lstat("soft").st_mtime


@case
def long_listings():
    os.mkdir("many")
    names = sorted(os.path.basename(write(f"many/{'n' * 200}{number}")) for number in range(200))
    return sorted(os.listdir("many")) == names


@case
def modes_and_times():
    before = os.umask(0)
    os.mkdir("open")
    os.umask(before)
    os.utime(write("dated"), ns=(1, 2_000_000_003))
    os.chmod("dated", 0o4751)
    return mode("open"), mode("dated"), os.stat("dated").st_mtime_ns


@case
def default_acls():
    os.mkdir("team")
    entries = ((1, 7, -1), (2, 6, os.getuid()), (4, 7, -1), (16, 7, -1), (32, 5, -1))
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    os.setxattr("team", "system.posix_acl_default", acl)
    return mode(write("team/file")), sorted(
        name for name in os.listxattr("team/file") if "acl" in name
    )


@case
def new_programs():
    os.chmod(write("program", read("/usr/bin/false")), 0o755)
    return subprocess.call("./program"), os.access("program", os.X_OK), os.access("first", os.X_OK)


@case
def locks():
    fcntl.flock(os.open(write("lock"), os.O_RDWR), fcntl.LOCK_EX)
    fcntl.flock(os.open("lock", os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)


case(lambda: os.rmdir("many"))
case(lambda: os.open("first", os.O_CREAT | os.O_EXCL))
case(lambda: write("n" * 300))
case(lambda: os.statvfs(".").f_blocks)

for attempt in CASES:
    try:
        print(attempt.__name__, attempt())
    except OSError as error:
        print(attempt.__name__, errno.errorcode[error.errno])
