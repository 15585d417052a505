#!/usr/bin/env bash
# Sets up .venv if need be, and runs the tests but for the slow ones. Arguments go to pytest: -m "" runs all.
set -euo pipefail
cd "$(dirname "$0")/.."
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable ".[test]"

# The workers, and the commands that they start, share compiled code.
if [ -z "${UPMS_CACHE_DIR:-}" ]; then
    UPMS_CACHE_DIR=$(mktemp -d)
    export UPMS_CACHE_DIR
    trap 'rm -rf "$UPMS_CACHE_DIR"' EXIT
fi
.venv/bin/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal -m "not slow" "$@"
