# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "with the same controls and formats" {
	report=/src/tools/rvivid/src/commands/clone/report.txt
	listed() { sed -n '/User Controls/,$ { s/[ \t]\+/ /g; /value=0 flags=write\|3a_lock\|Controls\|^$/d; p }'; }
	iconv -t UTF-16 $report | rvivid clone - >own.toml 2>err
	grep 'left out the media controller' err
	rvivid run --camera own.toml -- v4l2-ctl --all --list-formats-ext | listed | diff - <(listed <$report)
	expect 125 '/dev/null is not a video node' rvivid clone /dev/null
	expect 125 'found no camera' rvivid clone - <<<hello
	expect 125 '`rvivid clone` makes a camera file' rvivid run --camera $report -- true
}
