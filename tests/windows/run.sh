#!/usr/bin/env bash
# Tests the checkout on a real Windows Python, under Wine on Linux.
#
#   run.sh PYTHON            all tests; PYTHON is that of a Linux environment with the extra [dev]
#   run.sh PYTHON ARGS...    only Windows's pytest, with these arguments
#
# It needs micromamba, and Debian's packages wine, wine64 and gcc-mingw-w64-x86-64-win32.
# All that it fetches and builds is kept in build/windows.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$1
shift

VERSION=3.13
COMPILER=x86_64-w64-mingw32-gcc
# These are for the tests. pip judges a requirement's conditions by Linux, so it would leave out the
# first three, which others need only on Windows.
FOR_TESTS=(cffi colorama tzdata aiostream hypothesis matplotlib mnemonic mpmath pandas
  prometheus-client pyserial pytest pytest-asyncio pytest-timeout pytest-xdist trio)

folder=$PWD/build/windows
windows=$folder/python
packages=$windows/Lib/site-packages

export WINEPREFIX=$folder/wine WINEDEBUG=-all
# NumPy needs Microsoft's C library, which conda brings. The rest turns off what would open a window.
export WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe,winedbg.exe='
export WINDOWS_PYTHON=$windows/python.exe

for program in micromamba wine $COMPILER; do
  command -v $program >/dev/null || {
    echo "$program is missing; the top of $0 says what is needed" >&2
    exit 1
  }
done

install_python() {
  micromamba create --quiet --yes --override-channels --channel conda-forge --platform win-64 \
    --prefix "$windows" "python=$VERSION" "python_abi=*=*_cp${VERSION/./}"
  rm "$windows/DLLs/_wmi.pyd" # Wine aborts at the question that `platform` would ask through this.
}

install_packages() {
  local needed
  mapfile -t needed < <("$python" -c '
import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")')
  "$python" -m pip install --quiet --upgrade --no-compile --target "$packages" \
    --platform win_amd64 --python-version $VERSION --only-binary :all: \
    "${needed[@]}" "${FOR_TESTS[@]}"
  "$python" -m pip install --quiet --upgrade --target "$folder/builder" Cython setuptools
  # The Python files come from the checkout, and arandom/_checkout.py finds the kernels.
  realpath --relative-to="$packages" . >"$packages/checkout.pth"
}

build_kernels() {
  # ARANDOM_PORTABLE chooses the code that Microsoft's compiler gets, which has no 128-bit integers.
  CC=$COMPILER LDSHARED="$COMPILER -shared -static-libgcc" SETUPTOOLS_EXT_SUFFIX=.pyd \
    CFLAGS="-I$windows/include -DMS_WIN64 -DNDEBUG -DARANDOM_PORTABLE -Werror=vla" \
    PYTHONPATH=$folder/builder "$python" setup.py --quiet build_ext --build-lib "$packages" \
    --build-temp "$folder/objects" --library-dirs "$windows" --libraries "python${VERSION/./}"
}

# Windows's Python cannot start with a Linux file as its output, so that goes through a pipe.
on_windows() {
  PYTHONPYCACHEPREFIX=Z:$folder/bytecode PYTHONUTF8=1 wine "$WINDOWS_PYTHON" "$@" </dev/null 2>&1 | cat
}

[[ -f $WINDOWS_PYTHON ]] || install_python
[[ $packages/checkout.pth -nt pyproject.toml ]] || install_packages
build_kernels

# Wine's own programs start first, or they would hold the first test's pipes open.
mkdir -p "$WINEPREFIX"
wineserver --persistent </dev/null >/dev/null 2>&1 || true # It may be running already.
trap 'wineserver --kill' EXIT
wine winecfg -v win10 </dev/null >/dev/null 2>&1

on_windows tests/wheel_check.py
rm -rf "$folder/temporary" # pytest's own clearing of this fails under Wine.
on_windows -m pytest -q -rfEs -n 2 -p no:cacheprovider --basetemp "Z:$folder/temporary" "$@"
if (($# == 0)); then
  "$python" -m pytest -q tests/windows/from_linux.py
fi
