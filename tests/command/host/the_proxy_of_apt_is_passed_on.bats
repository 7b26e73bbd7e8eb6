# SPDX-License-Identifier: GPL-2.0
load rig

@test "as a variable" {
	echo 'Acquire::http::Proxy "http://proxy.example";' >apt.conf
	APT_CONFIG=apt.conf expect 0 http://proxy.example in_library 'unset http_proxy; export_apt_proxy; printenv http_proxy'
}
