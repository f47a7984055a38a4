#!/usr/bin/env bash
# Builds a disk of Debian with systemd and the working tree's arandom, for tests/vm/services.py.
#
#   tests/vm/build.sh PYTHON FOLDER
#
# It needs root, Debian on x86-64, and the packages mmdebstrap and e2fsprogs. The guest is of the
# same release as this machine, and comes from the mirror that apt uses here. Its base system is kept
# in FOLDER for the next run.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=$1
folder=$(realpath -m "$2")
root=$folder/root

PACKAGES=linux-image-amd64,systemd,systemd-sysv,udev,dbus,kmod,sudo,python3,python3-venv,strace,procps
# The initial RAM disk gets only these drivers, since a full one takes minutes to unpack in emulation.
BOOT_DRIVERS=(virtio_pci virtio_blk ext4 crc32c_generic)

fail() {
  echo "$0: $*" >&2
  exit 1
}

# These run before the kernel is installed. mmdebstrap gives them the root's path as $1.
hooks=(
  --essential-hook='mkdir -p "$1/etc/initramfs-tools/conf.d" "$1/usr/share/initramfs-tools/modules.d"'
  --essential-hook='printf "%s\n" MODULES=list COMPRESS=gzip >"$1/etc/initramfs-tools/conf.d/vm"'
  --essential-hook="printf '%s\n' ${BOOT_DRIVERS[*]} >\"\$1/usr/share/initramfs-tools/modules.d/vm\""
)

make_base_system() {
  rm -rf "$root" "$folder/base.inputs"
  # With no mounts and a namespace of its own, nothing of this machine appears in the new root.
  unshare --mount mmdebstrap --quiet --mode=root --variant=minbase --skip=chroot/mount \
    --include="$PACKAGES" "${hooks[@]}" \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    "$suite" "$root" "$mirror"
}

in_guest() {
  env -i PATH=/usr/sbin:/usr/bin PIP_NO_INDEX=1 PIP_FIND_LINKS=/root/wheels PIP_QUIET=1 \
    "$(command -v chroot)" "$root" "$@"
}

# The walk-through's own commands do this. pip would take many minutes under emulation, so they run
# here, and need no sudo.
install_arandom() {
  local version='import sys; print(*sys.version_info[:2], sep=".")'
  local wanted=$(in_guest python3 -c "$version")
  [[ $("$python" -c "$version") == "$wanted" ]] || fail "the guest needs a wheel from Python $wanted"
  rm -rf "$root/opt/arandom" "$root/root/"{wheels,examples} "$folder/source"
  mkdir "$folder/source"
  git ls-files -z --cached --others --exclude-standard |
    tar --create --null --ignore-failed-read --files-from=- | tar --extract -C "$folder/source"
  "$python" -m pip wheel -q -w "$root/root/wheels" "$folder/source[serial]"
  cp -r "$folder/source/examples" "$root/root/"
  local wheel=$(cd "$root" && echo root/wheels/arandom-*.whl)
  local commands=$(sed -n '/^sudo python3 -m venv/,/^```/s/^sudo //p' docs/walkthroughs/board.md)
  in_guest sh -ec "${commands/PATH-OF-THE-WHEEL-OR-CLONE//$wheel}"
}

# The tests have no network, so they talk to the guest over its second serial line.
install_agent() {
  install tests/vm/agent.py "$root/usr/local/sbin/agent"
  printf '%s\n' '[Service]' 'ExecStart=/usr/bin/python3 /usr/local/sbin/agent' 'User=root' \
    >"$root/etc/systemd/system/agent.service"
  ln -sf ../agent.service "$root/etc/systemd/system/multi-user.target.wants/"
}

[[ $EUID == 0 ]] || fail "building a Debian system needs root"
for program in mmdebstrap mke2fs qemu-system-x86_64; do
  command -v $program >/dev/null || fail "install mmdebstrap, e2fsprogs and qemu-system-x86"
done
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
  awk -v suite="$suite" '$2 == suite && !found++ { print $1 }')
[[ $mirror ]] || fail "apt has no source for Debian $suite"

mkdir -p "$folder"
inputs="$suite $PACKAGES ${hooks[*]}"
if [[ ! -f $folder/base.inputs || $(<"$folder/base.inputs") != "$inputs" ]]; then
  make_base_system
  echo "$inputs" >"$folder/base.inputs"
fi
install_arandom
install_agent
echo '/dev/vda / ext4 defaults 0 0' >"$root/etc/fstab"
echo guest >"$root/etc/hostname"
echo '127.0.0.1 localhost guest' >"$root/etc/hosts"
cp "$root"/boot/vmlinuz-* "$folder/vmlinuz"
cp "$root"/boot/initrd.img-* "$folder/initrd"
rm -f "$folder/disk.img"
mke2fs -q -t ext4 -d "$root" "$folder/disk.img" 2G
