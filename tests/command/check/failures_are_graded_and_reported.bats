# SPDX-License-Identifier: GPL-2.0
# bats file_tags=emulated
load rig

@test "as text, as JUnit and as a page, and then as known" {
	options=(--patience 2 --only queue-error)
	expect 1 'sleeps in futex' rvivid check "${options[@]}" --junit junit --html page -- habit hangs
	assert_output --partial "on Linux $RVIVID_LINUX"
	echo "$output" >known
	python3 -c 'import os, xml.etree.ElementTree as tree
case = tree.parse("junit").find(".//testcase")
assert case.find("failure").get("message").startswith("hangs: ")
assert tree.parse("junit").find(".//property[@name=\"kernel\"]").get("value") == "Linux " + os.environ["RVIVID_LINUX"]
assert case.find("system-out").text.startswith("<b>error</b> 5 & ]]>")'
	grep -qF "on Linux $RVIVID_LINUX" page
	grep -qF '&lt;b&gt;error' page
	grep -q data:image/jpeg page
	expect 1 '' grep -E '<b>|<script|https?:' page
	expect 0 '0 passed, 0 failed, 1 failed as known' check "${options[@]}" --known-failures known -- habit hangs
	expect 1 '' check "${options[@]}" --known-failures known --require-recovery -- habit exits
}
