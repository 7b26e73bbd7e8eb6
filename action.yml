# SPDX-License-Identifier: GPL-2.0
#
# No hosted CI has run this action. Documentation/suites.rst says how it is tested.

name: rvivid
description: Runs tests against a virtual V4L2 camera, and keeps their reports

inputs:
  wheel:
    description: The path or the URL of rvivid's wheel
    required: true
  run:
    description: Shell commands, such as `pytest --rvivid`
    required: false
  check:
    description: The arguments of `rvivid check`, such as `-- ./viewer /dev/video0`
    required: false
  artifact:
    description: The name under which the reports are kept; each job of a matrix needs its own
    default: rvivid-reports

runs:
  using: composite
  steps:
    - shell: bash
      env:
        RVIVID_WHEEL: ${{ inputs.wheel }}
        RVIVID_RUN: ${{ inputs.run }}
        RVIVID_CHECK: ${{ inputs.check }}
      run: |
        [ -n "$RVIVID_RUN$RVIVID_CHECK" ] || { echo 'rvivid: the action needs run or check' >&2; exit 1; }
        # A directory of its own needs no root, and leaves the job's Python as it is.
        home=$(mktemp -d "$RUNNER_TEMP/rvivid.XXXXXX") reports=$PWD/rvivid-reports status=0
        python3 -m pip install --quiet --no-deps --target "$home" "$RVIVID_WHEEL"
        export PATH="$home/bin:$PATH" PYTHONPATH="$home${PYTHONPATH:+:$PYTHONPATH}"
        export PYTEST_ADDOPTS="--junitxml='$reports/pytest.xml' ${PYTEST_ADDOPTS:-}"
        mkdir -p "$reports"
        bash -eo pipefail -c "$RVIVID_RUN" || status=$?
        [ -z "$RVIVID_CHECK" ] ||
          bash -c "rvivid check --junit rvivid-reports/check.xml --html rvivid-reports/check.html $RVIVID_CHECK" || status=$?
        exit "$status"

    - if: always()
      uses: actions/upload-artifact@v4
      with:
        name: ${{ inputs.artifact }}
        path: rvivid-reports
