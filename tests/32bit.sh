#!/usr/bin/env bash
# Tests the working tree on a 32-bit Python, once with the kernels and once without.
#
#   tests/32bit.sh                     the tests in TESTS, on ARM under QEMU
#   tests/32bit.sh tests/pool -k draw  the same, with these arguments for pytest
#   ARCH=i386 tests/32bit.sh           on 32-bit x86, which needs no emulator and so is quicker
#   KERNELS=with tests/32bit.sh        only with the kernels; or only `without`
#
# It needs Debian 12 or later on x86-64, but not root. It installs nothing: Debian's packages are
# unpacked under build/32bit, and kept there for the next run.
set -euo pipefail
cd "$(dirname "$0")/.."

# A file belongs here if its results could depend on the width of an integer.
TESTS=(
  tests/test_known_answers.py
  tests/test_word_size.py
  tests/evidence/sp800_90b
  # Without the kernels, its millions of bits would take many minutes under emulation.
  --deselect tests/evidence/sp800_90b/test_min_entropy.py::test_nists_values_for_bits
  tests/protocols/test_fast_paths.py::test_known_answers_that_no_release_may_change
  tests/models/test_stored.py
  tests/evidence/test_counting.py
  tests/evidence/health/test_health.py
)

# Debian 13 is the first with NumPy 2. It supplies the libraries that have compiled parts, since
# PyPI has few wheels for 32 bits.
SUITE=trixie
FROM_DEBIAN=(python3 libpython3-dev python3-{numpy,ijson,yaml,hypothesis,uvloop})
TEST_TOOLS=(pytest pytest-asyncio pytest-timeout pyserial aiostream trio)

host_python=${PYTHON:-python3}
arch=${ARCH:-armhf}
case $arch in
armhf)
  compiler=arm-linux-gnueabihf-gcc
  libraries=arm-linux-gnueabihf
  loader=ld-linux-armhf.so.3
  emulator=qemu-arm
  host_packages=(gcc-arm-linux-gnueabihf qemu-user)
  ;;
i386)
  compiler=i686-linux-gnu-gcc
  libraries=i386-linux-gnu
  loader=ld-linux.so.2
  emulator=
  host_packages=(gcc-i686-linux-gnu)
  ;;
*)
  echo "ARCH must be armhf or i386, not $arch" >&2
  exit 2
  ;;
esac

cache=$PWD/build/32bit/$arch
tools=$cache/tools     # the cross compiler and the emulator, unless the machine has them
system=$cache/system   # the 32-bit Debian
wheels=$cache/wheels   # the libraries that are pure Python
builder=$cache/builder # Cython and setuptools, which run on the machine's own Python
kernels=$cache/kernels
python=$system/usr/bin/python

# refresh FOLDER INPUTS COMMAND...
# Has the command fill the folder anew, unless it has already done so for the same inputs.
refresh() {
  local folder=$1 inputs=$2
  shift 2
  if [[ -f $folder/.inputs && $(<"$folder/.inputs") == "$inputs" ]]; then
    return
  fi
  echo "Preparing ${folder#"$PWD"/}"
  rm -rf "$folder"
  mkdir -p "$folder"
  "$@"
  echo "$inputs" >"$folder/.inputs"
}

debian_mirror() {
  # With --no-release-info, apt answers even if it has never fetched its lists.
  local mirrors
  mirrors=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)')
  awk -v suite="$host_suite" '$2 == suite { print $1; exit }' <<<"$mirrors" | grep . || {
    echo "apt has no source for Debian $host_suite; set MIRROR to the URL of one" >&2
    return 1
  }
}

# unpack FOLDER SUITE ARCHITECTURE STATUS-FILE PACKAGE...
# Unpacks the packages and all that they need, except what dpkg's status file lists as installed.
unpack() {
  local folder=$1 suite=$2 architecture=$3 status=$4
  shift 4
  local state=$folder/.apt
  local keyring=/usr/share/keyrings/debian-archive-keyring.gpg
  local mirror
  mirror=${MIRROR:-$(debian_mirror)}
  mkdir -p "$state"/{lists,archives}/partial "$state/empty"
  echo "deb [signed-by=$keyring] $mirror $suite main" >"$state/sources.list"

  # apt checks the signatures as usual, and still uses the machine's proxy. But it gets sources
  # and lists of its own, and runs none of the machine's hooks.
  cat >"$state/apt.conf" <<END
#clear APT::Architectures;
#clear APT::Update;
APT::Architecture "$architecture";
APT::Architectures { "$architecture"; };
APT::Sandbox::User "$(id -un)";
Acquire::Languages "none";
Debug::NoLocking "true";
Dir::Cache "$state";
Dir::Etc::SourceList "$state/sources.list";
Dir::Etc::SourceParts "$state/empty";
Dir::State "$state";
Dir::State::status "$status";
END
  local apt=(apt-get -qq --config-file "$state/apt.conf")
  "${apt[@]}" update --error-on=any
  "${apt[@]}" install --download-only --no-install-recommends "$@"
  find "$state/archives" -name '*.deb' -print0 | xargs -0 -r -I{} dpkg -x {} "$folder"
  rm -r "$state"
}

# Tests start new interpreters through sys.executable, and Linux cannot run the unpacked one by
# itself. So a script starts it, and passes itself off as the interpreter.
write_launcher() {
  local folder=$system/usr/lib/$libraries
  local command=("$folder/$loader" --library-path "$folder:$folder/blas:$folder/lapack")
  if [[ $emulator ]]; then
    command=("$(PATH=$tools/usr/bin:$PATH command -v "$emulator")" "${command[@]}")
  fi
  cat >"$python" <<END
#!/bin/bash
exec ${command[@]@Q} --argv0 ${python@Q} ${system@Q}/usr/bin/python3 "\$@"
END
  chmod +x "$python"
  # arandom/_checkout.py finds the kernels in any folder of the path.
  printf '%s\n' "$PWD" "$wheels" "$kernels" >"$system/usr/lib/python3/dist-packages/arandom.pth"
  # Debian's linker scripts name /lib, which no package holds.
  ln -sfn usr/lib "$system/lib"
}

# requirements TABLE KEY
# Prints a list of pyproject.toml, one requirement to a line.
requirements() {
  "$host_python" - "$@" <<'END'
import pathlib, sys, tomllib
table, key = sys.argv[1:]
project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())
print(*project[table][key], sep="\n")
END
}

target_setting() {
  "$python" -c "import sysconfig; print(sysconfig.get_config_var('$1'))"
}

make_builder() {
  "$host_python" -m venv "$builder"
  "$builder/bin/pip" install -q --disable-pip-version-check "$@"
}

install_wheels() {
  "$builder/bin/pip" install -q --disable-pip-version-check --no-compile --target "$wheels" \
    --python-version "$(target_setting py_version_short)" --platform any --only-binary :all: "$@"
}

# setup.py does the build, so that it finds the same kernels and gives them the same options.
build_kernels() {
  local headers=$system$(target_setting INCLUDEPY)
  local log=$kernels/build.log
  local suffix=$(target_setting EXT_SUFFIX)
  PATH=$tools/usr/bin:$PATH \
    LD_LIBRARY_PATH=$tools/usr/lib/x86_64-linux-gnu \
    CC="$compiler --sysroot=$system -I$headers" \
    LDSHARED="$compiler --sysroot=$system -shared" \
    SETUPTOOLS_EXT_SUFFIX=$suffix \
    "$builder/bin/python" setup.py -q build_ext --build-lib "$kernels" --build-temp "$kernels/.temp" \
    >"$log" 2>&1 && check_kernels || {
    cat "$log"
    return 1
  }
}

# A kernel is optional, so neither setup.py nor arandom would complain of one that is missing.
check_kernels() {
  "$python" - <<'END'
import importlib, pathlib
for source in pathlib.Path("arandom").rglob("*.pyx"):
    importlib.import_module(".".join(source.with_suffix("").parts))
END
}

check_word_size() {
  "$python" - <<'END'
import platform, sys, numpy
bits = numpy.iinfo(numpy.intp).bits
print(f"Python {platform.python_version()} and NumPy {numpy.__version__}, with {bits} bits")
sys.exit(0 if bits == 32 else "This is not a 32-bit Python.")
END
}

host_suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
refresh "$tools" "$host_suite ${host_packages[*]}" \
  unpack "$tools" "$host_suite" amd64 /var/lib/dpkg/status "${host_packages[@]}"
refresh "$system" "$SUITE ${FROM_DEBIAN[*]}" \
  unpack "$system" "$SUITE" "$arch" /dev/null "${FROM_DEBIAN[@]}"
write_launcher
check_word_size

mapfile -t for_building < <(requirements build-system requires)
mapfile -t pure_python < <(requirements project dependencies | grep -viE '^(numpy|ijson|pyyaml)\b')
pure_python+=("${TEST_TOOLS[@]}")
refresh "$builder" "$builder ${for_building[*]}" make_builder "${for_building[@]}"
refresh "$wheels" "$SUITE ${pure_python[*]}" install_wheels "${pure_python[@]}"

kernel_sources=$(find setup.py arandom -regex 'setup.py\|.*\.\(pyx\|px[di]\|h\)' | sort)
refresh "$kernels" "$SUITE $(xargs sha256sum <<<"$kernel_sources")" build_kernels
check_kernels

if (($# == 0)); then
  set -- "${TESTS[@]}"
fi
declare -A turned_off=([with]=0 [without]=1)
for mode in ${KERNELS:-with without}; do
  echo "Testing on $arch, $mode the kernels"
  # Emulation is slow, so a test gets five times as long as usual.
  ARANDOM_NO_KERNELS=${turned_off[$mode]} "$python" -m pytest -q --timeout 600 "$@"
done
