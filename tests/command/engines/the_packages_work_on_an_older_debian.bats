# SPDX-License-Identifier: GPL-2.0
load ../rig

# in_container FUNCTION: as an ordinary user with no network, no user namespaces and no checkout.
in_container() {
	# This is Fedora's id.
	printf 'root:x:0:\nvideo:x:39:\n' >group
	bwrap --unshare-user --uid 1000 --gid 1000 --disable-userns --unshare-net \
		--ro-bind "$(internal older-debian)" / --ro-bind group /etc/group --dev /dev --proc /proc --tmpfs /tmp \
		--bind . /work --chdir /work --clearenv --setenv HOME /tmp --setenv PATH /usr/bin sh -ec "$(source_of "$1")"
}

@test "the archive" {
	session() {
		stream='v4l2-ctl --stream-mmap --stream-count=5'
		PATH=/none ./rvivid run -- /usr/bin/test -c /dev/video0
		./rvivid run --script 'at 2 drop' -- sh -c "$stream"
		./rvivid run -- sh -ec 'id -u; stat -c %g /dev/video0; rvivid script "unplug; plug"; stat -c %g /dev/video0; touch /run/mine' >ids
		test "$(paste -sd: ids)" = 1000:39:39
		./rvivid run --script 'unplug; plug' -- cat /sys/kernel/debug/rvivid/cam0/handles
		./rvivid run -- pytest-3 -q
		./rvivid --help
		./rvivid run --engine emulation --script 'at 2 drop' -- sh -c "$stream"
	}
	archive=/src/$(/src/packaging/make-dist)
	test "$(stat -c %s "$archive")" -le 60000000
	mkdir 'my tools'
	tar -xf "$archive" -C 'my tools' --strip-components=1
	ln -s 'my tools/bin/rvivid' .
	cp /src/samples/pytest/test_replug.py .
	expect 0 '2 passed' in_container session
	assert_line 'The manual is /work/my tools/share/doc/rvivid/html/index.html'
	grep -q 'first\\-frame' 'my tools/share/man/man7/rvivid-scripts.7'
}

@test "the wheel, also in the steps of the hosted CIs" {
	session() {
		python3 -m venv --system-site-packages /tmp/venv
		export PATH=/tmp/venv/bin:$PATH RVIVID_QEMU_PROGRAM=/none RUNNER_TEMP=/tmp
		RVIVID_WHEEL=$(echo ./*.whl)
		export RVIVID_WHEEL RVIVID_RUN='python -m pytest --rvivid' RVIVID_CHECK='--only stall -- v4l2-ctl --stream-mmap'
		sh -e gitlab.sh
		mv rvivid-reports gitlab
		# A failure of one part fails the step, and the other is run all the same.
		RVIVID_RUN="$RVIVID_RUN; exit 7" bash -eo pipefail github.sh || echo "status $?"

		pip install "$RVIVID_WHEEL"
		test -s "$(rvivid --help | sed -n 's/^The manual is //p')"
		PATH=/usr/bin /tmp/venv/bin/python -m pytest --rvivid
		pip uninstall -y rvivid
		test "$(find /tmp/venv -type f -path '*rvivid*' ! -name '*.pyc')" = ''
	}
	cp "/src/$(/src/packaging/make-wheel)" /src/samples/pytest/test_fixture.py .
	test "$(stat -c %s ./*.whl)" -le 100000000
	steps_of_ci
	expect 0 'status 7' in_container session
	assert_equal "$(grep -c ' 1 passed in ' <<<"$output")" 3
	grep -l '<testcase ' {gitlab,rvivid-reports}/{pytest,check}.xml | wc -l | grep -x 4
	test -s gitlab/check.html -a -s rvivid-reports/check.html
}
