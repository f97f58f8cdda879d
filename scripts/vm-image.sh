#!/bin/bash
# Usage: scripts/vm-image.sh DIRECTORY
#
# Builds the guest that vm-run.sh boots: vmlinuz, initrd.img and disk.img. Needs root.
set -euo pipefail
image=$1
work=$(mktemp -d "$image.XXXXXX")
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root

mkdir -p "$work"/overlay/etc/{initramfs-tools/conf.d,systemd/system/multi-user.target.wants} "$work/overlay/mnt/share"
(
  cd "$work/overlay/etc"
  printf 'MODULES=list\nCOMPRESS=gzip\n' >initramfs-tools/conf.d/small
  printf '%s\n' virtio_pci virtio_blk ext4 >initramfs-tools/modules
  echo router >hostname
  echo '127.0.0.1 localhost router' >hosts
  echo 'share /mnt/share 9p trans=virtio,msize=512000,cache=mmap 0 0' >fstab
  cat >systemd/system/vm-command.service <<'UNIT'
[Unit]
Description=The host's command
RequiresMountsFor=/mnt/share
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate

[Service]
Type=exec
WorkingDirectory=/mnt/share
Environment=HOME=/root
ExecStart=/bin/bash -c 'bash vm-command 2>&1 | cat >/dev/ttyS1; echo $${PIPESTATUS[0]} >vm-status; sync'
UNIT
  ln -s ../vm-command.service systemd/system/multi-user.target.wants/
  # Timers would take the processor in the middle of a measurement.
  for unit in timers.target getty.target e2scrub_reap.service; do
    ln -s /dev/null "systemd/system/$unit"
  done
)

# Drivers for hardware that the guest lacks are most of the kernel's size.
exclusions=()
for directory in sound drivers/{gpu,media,scsi,usb,iio,infiniband,comedi,staging,net/wireless,net/ethernet}; do
  exclusions+=("--dpkgopt=path-exclude=/usr/lib/modules/*/kernel/$directory/*")
done

# shellcheck disable=SC2016 # mmdebstrap gives a hook the guest's root as $1
mmdebstrap --variant=apt "${exclusions[@]}" \
  --include=linux-image-amd64,initramfs-tools,systemd-sysv,udev,dbus,procps,iproute2,nftables,iputils-ping,iperf3,ethtool,jq \
  --essential-hook="sync-in $work/overlay /" \
  --customize-hook='cp "$1"/../overlay/etc/hostname "$1"/etc/ && : >"$1"/etc/resolv.conf' \
  trixie "$root"

mkdir "$work/image"
cp "$root"/boot/vmlinuz-* "$work/image/vmlinuz"
cp "$root"/boot/initrd.img-* "$work/image/initrd.img"
mkfs.ext4 -q -d "$root" "$work/image/disk.img" 2G
chmod -R a+rX "$work/image"
mv "$work/image" "$image"
