# SPDX-License-Identifier: GPL-2.0
#
# A job for GitLab to extend. No hosted CI has run it. Documentation/suites.rst has its variables.

.rvivid:
  image: python:3-slim
  script:
    - |
      [ -n "${RVIVID_RUN:-}${RVIVID_CHECK:-}" ] || { echo 'rvivid: the job needs RVIVID_RUN or RVIVID_CHECK' >&2; exit 1; }
      # A directory of its own needs no root, and leaves the job's Python as it is.
      home=$(mktemp -d) reports=$PWD/rvivid-reports status=0
      python3 -m pip install --quiet --no-deps --target "$home" "${RVIVID_WHEEL:?}"
      export PATH="$home/bin:$PATH" PYTHONPATH="$home${PYTHONPATH:+:$PYTHONPATH}"
      export PYTEST_ADDOPTS="--junitxml='$reports/pytest.xml' ${PYTEST_ADDOPTS:-}"
      mkdir -p "$reports"
      sh -ec "${RVIVID_RUN:-}" || status=$?
      [ -z "${RVIVID_CHECK:-}" ] ||
        sh -c "rvivid check --junit rvivid-reports/check.xml --html rvivid-reports/check.html $RVIVID_CHECK" || status=$?
      [ "$status" = 0 ] || exit "$status"
  artifacts:
    when: always
    paths: [rvivid-reports]
    reports:
      junit: rvivid-reports/*.xml
