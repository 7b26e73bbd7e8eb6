# SPDX-License-Identifier: GPL-2.0
# bats file_tags=crates
load ../rig

@test "each file has an SPDX line" {
	run grep -rIL SPDX-License-Identifier --exclude-dir={.git,build,target} \
		--exclude={COPYING,Cargo.lock,'*.'{png,gpg,json,jsonl,h264,ivf},rvivid.ko} /src
	assert_output ''
}

@test "each crate may be combined with GPL-2.0-only, which Apache-2.0 alone may not" {
	internal cargo tree --all-features --prefix none --no-dedupe -f '{l}|{p}' | sort -u >crates
	grep -q '^GPL-2.0-only|rvivid ' crates
	one='(MIT|BSD-[23]-Clause|Unicode-3.0|GPL-2.0-only)'
	choice="([^|()]*( OR |/) ?)?$one( ?( OR |/)[^|()]*)?"
	expect 1 '' grep -vE "^($choice|\($choice\) AND $one)\||^$" crates
}
