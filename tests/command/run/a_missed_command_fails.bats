# SPDX-License-Identifier: GPL-2.0
load ../rig

over='rvivid script --wait accept'
later='at first-frame+3s unplug'

@test "an unplug or a frame that the program could not notice" {
	replug='at 1ms unplug; after 1ms plug'
	expect 125 $'could not notice:\n  missed: at 1ms unplug (' rvivid run --script "$replug" -- sh -c "$over; rvivid script clear"
	rvivid run --script "$replug" --allow-missed -- sh -c "$over"
	expect 125 --allow-missed rvivid run "${quickly[@]}" --script "$later" -- sh -c "v4l2-ctl --stream-mmap --stream-count=1; $over"
	expect 125 'missed: at 1 corrupt 1 (the program stopped' \
		rvivid run --camera rvivid --script 'at 1 corrupt' -- sh -c "exec 3</dev/video0; head -c 1 <&3 >/dev/null; $over"
	rvivid run --script 'unplug; at 1ms plug' -- sh -c "$over; rvivid script --wait at 1ms unplug"
}

@test "a listener to udev notices an unplug if it hears of cameras" {
	listen() {
		SYSTEMD_IGNORE_CHROOT=1 udevadm monitor --udev -s "$1" >/tmp/heard &
		until [ -s /tmp/heard ]; do sleep 0.1; done
		# This frame starts the script's clock.
		v4l2-ctl --stream-mmap --stream-count=1
		rvivid script --wait accept
	}
	rvivid run "${quickly[@]}" --script "$later" -- sh -ec "$(source_of listen)" sh video4linux
	expect 125 "missed: $later" rvivid run "${quickly[@]}" --script "$later" -- sh -ec "$(source_of listen)" sh input
}
