# SPDX-License-Identifier: GPL-2.0
# bats file_tags=schemas
load ../rig

@test "its files follow their schemas" {
	internal from-pip check-jsonschema --builtin-schema github-actions action.yml
	internal from-pip check-jsonschema --builtin-schema github-workflows .github/workflows/test.yml samples/ci/github.yml
	internal from-pip check-jsonschema --builtin-schema gitlab-ci packaging/gitlab-job.yml samples/ci/gitlab.yml
}

@test "shellcheck finds nothing in their steps" {
	steps_of_ci
	shellcheck -s bash github.sh
	shellcheck -s sh gitlab.sh
}
