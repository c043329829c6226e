#!/usr/bin/env bash
# Install what the tests need into .venv, and run every check. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

[ -x .venv/bin/pip ] || python3 -m venv .venv
PATH=$PWD/.venv/bin:$PATH
# Most of a library is never imported here, so bytecode is written on first use and not by pip.
unset PYTHONDONTWRITEBYTECODE
export PIP_COMPILE=false
pip install --quiet "pip>=25"  # older ones take twice as long to resolve what follows

# pip leaves a core idle, and so does mypy below.
python scripts/check_install.py &
plain_install=$!
pip install --quiet torch==2.13.0 --editable ".[dev]"
# SzCORE's scorer asks for Python 3.12, and its one module runs on 3.11.
pip install --quiet --no-deps --ignore-requires-python szcore-evaluation==0.0.7 epilepsy2bids==0.0.7

ruff check .
ruff format --check .
lint-imports
mypy &
types=$!
pytest --numprocesses auto --dist worksteal "$@"
wait $types
wait $plain_install
