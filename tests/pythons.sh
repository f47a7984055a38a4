#!/usr/bin/env bash
# Runs `make test` on each of the named Pythons, such as 3.15, or 3.14t for a free-threaded build.
#
# A Python that is not on the PATH as python3.15 or python3.14t comes from conda-forge, by
# micromamba. That and the virtual environments are kept in build/pythons.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$PWD/build/pythons

interpreter_for() {
  local version=$1 prefix=$folder/conda-$1
  if "python$version" -c "" 2>/dev/null; then
    echo "python$version"
    return
  fi
  if [[ ! -x $prefix/bin/python ]]; then
    # The package python_abi tells a free-threaded build from the usual one.
    micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$prefix" \
      "python=${version%t}" "python_abi=*=*_cp${version/./}" >&2 || return
  fi
  echo "$prefix/bin/python"
}

# Each step returns by itself, since `set -e` does not hold in a function whose status is tested.
test_on() {
  local version=$1 venv=$folder/venv-$1 python
  python=$(interpreter_for "$version") || return
  make "$venv/.dev" PYTHON="$python" VENV="$venv" || return
  "$venv/bin/python" -VV
  "$venv/bin/python" tests/wheel_check.py || return
  make test VENV="$venv" || return
  if [[ $version == *t ]]; then
    "$venv/bin/python" tests/threads.py || return
    ARANDOM_NO_KERNELS=1 "$venv/bin/python" tests/threads.py
  fi
}

failed=()
for version in "$@"; do
  test_on "$version" || failed+=("$version")
done
if ((${#failed[@]})); then
  echo "failed on: ${failed[*]}"
  exit 1
fi
echo "passed on: $*"
