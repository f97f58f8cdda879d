#!/bin/bash
# Usage: scripts/vm-run.sh DIRECTORY COMMAND [ARGUMENT...]
#
# Boots Debian 13 in QEMU, with its stock kernel, systemd as PID 1 and no network
# device, runs COMMAND there as root in DIRECTORY, and exits with its status.
# The guest can write to DIRECTORY; whatever else it changes is thrown away.
# The processor is emulated, so this works on any machine, and is good for
# behaviour up to about 20 Mbit/s and useless for speed.
# The first run builds the image, which needs root and about 1 GB.
#
# VM_SECONDS ends a run that hangs (default 900).
set -euo pipefail
(($# >= 2)) || {
  sed -n '2,/^set /s/^# \?//p' "$0" >&2
  exit 2
}
share=$(realpath "$1")
shift
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

# The image is named after its recipe, so a changed recipe builds a new one.
image=$cache/vm-$(sha256sum <scripts/vm-image.sh | cut -c1-12)
need_programs qemu-system-x86_64:qemu-system-x86
if [[ ! -d $image ]]; then
  need_programs mmdebstrap mkfs.ext4:e2fsprogs
  echo "Building the VM image in $image" >&2
  mkdir -p "$cache"
  as_root bash scripts/vm-image.sh "$image" >&2
fi

rm -f "$share/vm-status"
printf '%q ' "$@" >"$share/vm-command"

options="root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable fsck.mode=skip"
# Under emulation these double the time to boot, and no test needs them.
for unit in systemd-{udev-trigger,logind,random-seed,binfmt,pstore}.service ldconfig.service modprobe@{drm,fuse,configfs,efi_pstore}.service \
  {sys-fs-fuse-connections,sys-kernel-{config,debug,tracing},dev-{hugepages,mqueue}}.mount; do
  options+=" systemd.mask=$unit"
done

# The first serial port is the kernel's console, and the second the command's output.
escaped=${share//,/,,}
timeout --foreground "${VM_SECONDS:-900}" qemu-system-x86_64 \
  -accel tcg,thread=multi -cpu Nehalem -smp 2 -m 1G \
  -nodefaults -nic none -display none -no-reboot \
  -kernel "$image/vmlinuz" -initrd "$image/initrd.img" \
  -append "$options" \
  -drive "file=${image//,/,,}/disk.img,format=raw,if=virtio,snapshot=on" \
  -virtfs "local,path=$escaped,mount_tag=share,security_model=none" \
  -serial "file:$share/vm-console.log" -serial stdio </dev/null | sed -u 's/\r$//' || true

if [[ ! -s $share/vm-status ]]; then
  tail -n 20 "$share/vm-console.log" | tr -d '\r' | cat -v >&2
  echo >&2
  die "the VM stopped before the command finished; the end of its console is above"
fi
exit "$(<"$share/vm-status")"
