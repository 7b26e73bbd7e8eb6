# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "each has its own nodes and links" {
	nodes='/dev/video0 /dev/video1 /dev/video3 /dev/video5'
	names=$(printf 'rvivid %s\n' cam0 Webcam{,,,} 'HDMI Capture')
	links=$(printf '%s\n' {pci-rvivid_HDMI_Capture_0001,platform-rvivid-000}-video-index0 usb-rvivid_Webcam_0001{-video-index{0,1},.1-video-index0})
	expect 0 "$(printf '%s\n' "$nodes" "$names" "$links")" \
		rvivid run --camera={rvivid,webcam,webcam,hdmi} -- sh -c 'echo $RVIVID_DEVICES; cat /sys/class/video4linux/*/name; ls /dev/v4l/by-id'
	expect 125 'waiting: at 5 drop' rvivid run --camera soc --camera hdmi -- rvivid script --camera cam1 at 5 drop
}

@test "a mistake is found before the boot" {
	expect 125 "did you mean 'webcam'?" run_without_qemu --camera webcma -- true
	expect 125 '--device hdmi has one' run_without_qemu --script 'at 5 signal none' -- true
	rvivid clone soc | sed s/^align/algin/ >own
	expect 125 "own, line 12: unknown key: 'algin'" run_without_qemu --camera own -- true
}
