# SPDX-License-Identifier: GPL-2.0
#
# For .gitlab-ci.yml, beside a copy of packaging/gitlab-job.yml. The project's settings have RVIVID_WHEEL.

include: gitlab-job.yml
camera:
  extends: .rvivid
  variables:
    RVIVID_RUN: pip install pytest && pytest --rvivid
    RVIVID_CHECK: -- ./viewer /dev/video0
