# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2016
load rig

@test "it sees what it would see in a run of its own" {
	cat >look <<-'END'
		id
		stat -c '%n %F %a %U %g' /dev/video* /dev/media0 /dev/null /etc/passwd
		ls /sys/class/video4linux /sys/bus/media/devices /dev/v4l/by-id/usb*
		readlink /dev/v4l/by-id/*
		readlink /dev/char/81:* | sort
		cat /sys/class/video4linux/*/name
		udevadm info -q name /sys/class/video4linux/*
		echo "$RVIVID_DEVICE, $RVIVID_DEVICES"
		v4l2-ctl -D | grep -E 'Card type|Bus info|Serial|Media Driver'
		script -qc tty /dev/null
	END
	both() {
		sh -e look >run
		rvivid exec -- sh -e look >child
	}
	inside both --device webcam --device soc
	diff run child
	expect 0 '/dev/video0, /dev/video0 /dev/video2' cat child
}

@test "it follows replugs, whatever its environment" {
	session() {
		rvivid exec --device hdmi -- env -i bash -exc '
			steer() { /run/rvivid/bin/rvivid script "$1"; }
			test "$(echo /dev/video*)" = /dev/video0
			exec 3</dev/video0
			steer unplug
			test "$(find /dev /sys/class/video4linux -mindepth 1 -name "*video[0-9-]*")" = ""
			steer plug
			test "$(echo /dev/video*)" = /dev/video1
			v4l2-ctl -d /dev/v4l/by-id/*index0 --stream-mmap --stream-count=2
			exec 3<&-
			steer "unplug; plug"
			test "$(echo /dev/video*)" = /dev/video0'
		rvivid exec --device webcam --device webcam -- bash -exc '
			second=$(stat -c %t:%T /dev/media1)
			rvivid script unplug
			test ! -e /dev/media0
			rvivid script plug
			test "$(stat -c %t:%T /dev/media1)" = "$second" -a "$(stat -c %t:%T /dev/media0)" != "$second"'
		test "$(cat "$RVIVID_CAMERA/status")" = ''
	}
	inside session
}

@test "a program that listens to udev finds the node that it is told of" {
	session() {
		rvivid exec --device hdmi --script 'after 2s unplug; after 100ms plug' -- bash -ec '
			while read -r line; do
				[ "$line" != ACTION=add ] || is_back=1
				[[ -z ${is_back:-} || $line != DEVNAME=* ]] || exec v4l2-ctl -D -d "${line#*=}"
			done < <(udevadm monitor -upsvideo4linux)'
	}
	expect 0 'Card type' inside session "${quickly[@]}"
}

@test "its outcome is its own" {
	session() {
		stream=(v4l2-ctl --stream-mmap --stream-count=5)
		try() { rvivid exec "$@" &>>said && echo 0 || echo $?; }
		try --script 'at 2 drop' -- "${stream[@]}"
		try --script 'at 200 drop' -- "${stream[@]}"
		try --script 'at 200 drop' --allow-waiting -- "${stream[@]}"
		# Neither the child's view nor a listener of another test counts as noticing the unplug.
		udevadm monitor >/dev/null &
		try --script 'after 100ms unplug' -- rvivid script --wait 'sequence 1'
		try -- sh -c 'rvivid script unplg; true'
		try -- sh -c 'exit 7'
		try --timeout 0.2 -- sleep 600
		try -- missing
		try -- rvivid exec true
		try --device webcm -- true
	}
	inside session >statuses
	assert_equal "$(xargs <statuses)" '0 125 0 125 125 7 124 127 125 125'
	for text in 'waiting: at 200 drop' 'missed: after 100ms unplug' "unknown command: 'unplg'" 'cannot have another' "did you mean 'webcam'"; do
		expect 0 "$text" cat said
	done
}

@test "nothing is left, even of one that is killed" {
	session() {
		mkfifo /tmp/begun
		list() { ls -A /dev /run /sys/kernel/config/rvivid; }
		before=$(list)
		rvivid exec true
		test "$(list)" = "$before"
		rvivid exec sh -c 'sleep 600 & echo $! >/tmp/begun; wait' &
		child=$(cat /tmp/begun)
		kill -KILL $!
		while [ -e "/proc/$child" ] || [ "$(list)" != "$before" ]; do sleep 0.1; done
	}
	inside session
}

@test "a run with --local takes back what it has lent" {
	session() {
		mkfifo /tmp/begun
		list() { ls -A /dev /run /sys/kernel/config/rvivid; }
		before=$(list)
		rvivid run --local -- sh -c 'rvivid exec sh -c "echo >/tmp/begun; sleep 600" & cat /tmp/begun' 2>/dev/null
		test "$(list)" = "$before"
	}
	"${as_root[@]}" "${via[@]}" bash -ec "$(source_of session)" 3>&- 4>&-
}

@test "outside a run, it starts one" {
	expect 125 'waiting: at 200 drop' rvivid exec --script 'at 200 drop' -- test -c /dev/video0
	expect 0 'HDMI' rvivid exec --device hdmi -- v4l2-ctl -n
}
