#!/bin/bash
# Usage: scripts/vm-test.sh [TEST FLAG...]
#
# Builds the Debian package and tests it in a VM, under systemd and on a stock
# kernel. It takes a few minutes, and so is not part of CI.
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
need_go

share=$(mktemp -d)
trap 'rm -rf "$share"' EXIT
# The second version is there to upgrade to.
for version in 1.0 1.1; do
  AQMD_VERSION=$version scripts/release.sh --out "$share" amd64 >/dev/null
done
go_for amd64 test -c -tags vm -o "$share/vm.test" ./test/vm
go_for amd64 test -c -tags kernel,vm -o "$share/faults.test" ./test/faults

# On the counted clock no timeout depends on the host's load. It also has one processor:
# QEMU can show a second one half of the code that Linux patches as a module or a hook
# comes or goes, and the guest then panics.
export VM_CLOCK=counted

# These faults need a stock kernel, or take another path on one. They unload
# modules, so they wait until the service is gone.
faults='Module|WallClock|Stock|Flowtable|IPsec|Saved|OtherMark|IPTV|VRF|VLAN|Bridge|AStallEnds|IdleRouter/(random_NAT|Docker)'
# shellcheck disable=SC2016 # the guest's shell expands these
scripts/vm-run.sh "$share" bash -c '
  AQMD_VM=1 ./vm.test -test.v "$@" || status=1
  cp aqmd-linux-amd64 /tmp/aqmd
  modprobe br_netfilter
  CI=true AQMD=/tmp/aqmd ./faults.test -test.v -test.run "$0" "$@" || status=1
  exit ${status:-0}' "$faults" "$@"
