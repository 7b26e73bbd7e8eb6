# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "for an ordinary user with no network, no user namespaces and no checkout" {
	session() {
		stream='v4l2-ctl --stream-mmap --stream-count=5'
		PATH=/none ./rvivid run -- /usr/bin/test -c /dev/video0
		./rvivid run --script 'at 2 drop' -- sh -c "$stream"
		./rvivid run -- sh -ec 'id -u; stat -c %g /dev/video0; rvivid script "unplug; plug"; stat -c %g /dev/video0; touch /run/mine' >ids
		test "$(paste -sd: ids)" = 1000:39:39
		./rvivid run --script 'unplug; plug' -- cat /sys/kernel/debug/rvivid/cam0/handles
		./rvivid run -- pytest-3 -q
		./rvivid run --engine emulation --script 'at 2 drop' -- sh -c "$stream"
	}
	archive=/src/$(/src/packaging/make-dist)
	test "$(stat -c %s "$archive")" -le 60000000
	mkdir 'my tools'
	tar -xf "$archive" -C 'my tools' --strip-components=1
	ln -s 'my tools/bin/rvivid' .
	cp /src/samples/pytest/*.py .
	# This is Fedora's id.
	printf 'root:x:0:\nvideo:x:39:\n' >group
	expect 0 '2 passed' bwrap --unshare-user --uid 1000 --gid 1000 --disable-userns --unshare-net \
		--ro-bind "$(internal older-debian)" / --ro-bind group /etc/group --dev /dev --proc /proc --tmpfs /tmp \
		--bind . /work --chdir /work --clearenv --setenv HOME /tmp --setenv PATH /usr/bin sh -ec "$(source_of session)"
}
