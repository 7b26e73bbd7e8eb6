# SPDX-License-Identifier: GPL-2.0
#
# A workflow for .github/workflows. It expects a copy of this repository in `rvivid`, such as a submodule.

on: push
jobs:
  camera:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { submodules: true }
      - run: make viewer && pip install pytest
      - uses: ./rvivid
        with:
          wheel: ${{ vars.RVIVID_WHEEL }}
          run: pytest --rvivid
          check: -- ./viewer /dev/video0
