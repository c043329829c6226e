#!/usr/bin/env bash
# Install what the tests need into .venv, and run every check. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

# The tests that need one of these skip without it, unless CI=true.
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null && ! type chromium clang aarch64-linux-gnu-gcc >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq chromium clang gcc-aarch64-linux-gnu >/dev/null
fi
[ -x .venv/bin/pip ] || python3 -m venv .venv
PATH=$PWD/.venv/bin:$PATH
# The pin comes first, so that no other requirement picks a different torch.
pip install --quiet torch==2.13.0
pip install --quiet --editable ".[dev]"
# SzCORE's scorer asks for Python 3.12, and its one module runs on 3.11.
pip install --quiet --no-deps --ignore-requires-python szcore-evaluation==0.0.7 epilepsy2bids==0.0.7

# Where Python is told to write no bytecode, each of the tests' many commands would compile the source again.
python -m compileall -q eegtool plugins

ruff check .
ruff format --check .
mypy
lint-imports
pytest --numprocesses auto --dist worksteal "$@"
