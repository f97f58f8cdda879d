#!/bin/bash
# Usage: scripts/vm-run.sh DIRECTORY COMMAND [ARGUMENT...]
#
# Boots Debian 13 in QEMU, with its stock kernel, systemd as PID 1 and no network
# device, runs COMMAND there as root in DIRECTORY, and exits with its status.
# The guest can write to DIRECTORY; whatever else it changes is thrown away.
# The processor is emulated, so this works on any machine, and is useless for speed.
# The first run builds the image, which needs root and about 1 GB; --prepare does only that.
#
# VM_SECONDS ends a run that hangs (default 1800).
# VM_CLOCK=counted gives the guest one processor, and a clock that advances 1 ns an
# instruction and skips idle time. That is slower, but delays measured inside then
# owe nothing to the emulator or to the host's load.
set -euo pipefail
if [[ $* == --prepare ]]; then
  share=""
elif (($# >= 2)) && [[ -d $1 ]]; then
  share=$(realpath "$1")
  shift
else
  sed -n '2,/^set /s/^# \?//p' "$0" >&2
  exit 2
fi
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
[[ $share ]] || exit 0

rm -f "$share/vm-status"
printf '%q ' "$@" >"$share/vm-command"

options="root=/dev/vda rw console=ttyS0 quiet panic=-1 mitigations=off init_on_alloc=0 tsc=reliable fsck.mode=skip"
# Under emulation these double the time to boot, and no test needs them.
for unit in systemd-{udev-trigger,logind,random-seed,binfmt,pstore}.service ldconfig.service modprobe@{drm,fuse,configfs,efi_pstore}.service \
  {sys-fs-fuse-connections,sys-kernel-{config,debug,tracing},dev-{hugepages,mqueue}}.mount; do
  options+=" systemd.mask=$unit"
done

case ${VM_CLOCK:-real} in
real) processor=(-accel "tcg,thread=multi" -smp 2) ;;
counted) processor=(-accel tcg -icount "shift=0,sleep=off" -rtc clock=vm -machine hpet=off) ;;
*) die "VM_CLOCK is real or counted, not $VM_CLOCK" ;;
esac

# The first serial port is the kernel's console, and the second the command's output.
escaped=${share//,/,,}
timeout --foreground "${VM_SECONDS:-1800}" qemu-system-x86_64 \
  "${processor[@]}" -cpu Nehalem -m 1G \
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
