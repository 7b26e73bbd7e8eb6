# SPDX-License-Identifier: GPL-2.0
load rig

@test "a slow reader of the output" {
	count=$(skipping -- timeout 5 head -c 2M /dev/zero | { sleep 7; wc -c; })
	assert_equal "$count" $((2 << 20))
}

@test "input that comes late, on a pipe or another descriptor, with poll or without" {
	late() { sleep 2; echo "$1"; }
	assert_equal "$(late one | skipping -- timeout 200 cat)" one
	assert_equal "$(skipping -- bash -c 'read -rt 200 -u 7 line; echo $line' 7< <(late two))" two
}

@test "input from a terminal" {
	export binary
	{ sleep 2; echo typed; } | script -qec '"$binary" run --skip-idle --timeout 250 -- bash -c "read -t 200 a; echo got \$a; sleep 999"' screen 3>&- 4>&-
	expect 0 'got typed' cat screen
}

@test "but not input that nobody waits for, or that has ended" {
	mkfifo silent
	skipping -- sleep 3600 <>silent
	echo | skipping -- python3 -c 'import select, sys, time; sys.stdin.read(); waiter = select.epoll(); waiter.register(0); time.sleep(3600)'
}

@test "a share, whose files get the host's time" {
	skipping -- sh -ec 'sleep 86400; timeout 5 sh -c "for n in \$(seq 500); do echo >\$n; done"; touch /tmp/own; cp -p /tmp/own copy'
	[ $((($(date +%s) - $(stat -c %Y 500)) / 600)) = 0 ]
	[ "$(stat -c %Y copy)" -gt $(($(date +%s) + 80000)) ]
}

@test "a feed that is slow" {
	make_picture
	printf '#!/bin/sh\nsleep 1; exec %s "$@"' "$(command -v ffmpeg)" | install -D /dev/stdin bin/ffmpeg
	PATH=$PWD/bin:$PATH skipping --feed 'http:%d.png' -- v4l2-ctl -v width=320,height=240 --stream-mmap --stream-count=901 --verbose &>out
	assert_equal "$(frames out)" '0 30 900 901'
}

@test "a server of the host, while it is connected" {
	coproc python3 -c 'import socket, time
server = socket.create_server(("127.0.0.1", 0))
print(server.getsockname()[1], flush=True)
client = server.accept()[0]
time.sleep(2)
client.send(b"from the host")'
	read -r port <&"${COPROC[0]}"
	expect 0 'from the host' skipping --forward "8000:$port" -- bash -ec 'sleep 3600; timeout 200 cat </dev/tcp/127.0.0.1/8000; sleep 3600'
}

@test "but one that never reads can be timed out" {
	coproc python3 -c 'import socket, sys
server = socket.create_server(("127.0.0.1", 0))
print(server.getsockname()[1], flush=True)
sys.stdin.read()'
	read -r port <&"${COPROC[0]}"
	expect 0 124 skipping --forward "8000:$port" -- bash -c 'timeout 2 cat /dev/zero >/dev/tcp/127.0.0.1/8000; echo $?'
}
