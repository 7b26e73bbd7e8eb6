# SPDX-License-Identifier: GPL-2.0
#
# This workflow has not yet been run on a hosted CI.

name: test

on: [push, pull_request]

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4

      - name: Prepare the host
        run: |
          sudo apt-get update
          sudo apt-get install -y mmdebstrap bubblewrap uidmap debian-archive-keyring
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          if [ -e /dev/kvm ]; then sudo chmod a+rw /dev/kvm; fi

      - uses: actions/cache@v4
        with:
          path: ~/.cache/rvivid
          key: rvivid-${{ hashFiles('scripts/**', 'uml/**') }}

      - run: make test
