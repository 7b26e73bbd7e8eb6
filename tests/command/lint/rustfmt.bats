# SPDX-License-Identifier: GPL-2.0
load ../rig

@test "would change nothing" {
	find /src/{rust,samples,tests,tools} -name '*.rs' -exec rustfmt --check {} +
}
