#!/usr/bin/env bash
# Installs the committed project in every supported way, and runs it away from the checkout.
set -euo pipefail
python=$1
root=$(git rev-parse --show-toplevel)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

git clone -q "$root" "$work/clone"
"$python" -m build -o "$work/dist" "$work/clone" >"$work/build.log" 2>&1 || {
  cat "$work/build.log"
  exit 1
}

# try NAME EXPECTED-IN-VERSION FOLDER-TO-RUN-IN WHAT-TO-INSTALL
try() {
  "$python" -m venv "$work/$1"
  "$work/$1/bin/pip" install -q --no-cache-dir "$4"
  (
    cd "$3"
    [[ $("$work/$1/bin/python" -m arandom --version) == *"$2"* ]]
    [[ $("$work/$1/bin/arandom" convert --to d6 -n 20 | wc -l) -eq 20 ]]
  )
  echo "ok: $1"
}

try wheel "(compiled" / "$work"/dist/*.whl
try sdist "(compiled" / "$work"/dist/*.tar.gz
try git "(compiled" / "git+file://$work/clone"
CC=/nonexistent try no-compiler "(pure Python" / "$work"/dist/*.tar.gz
try in-checkout "(compiled" "$work/clone" "$work/clone"
