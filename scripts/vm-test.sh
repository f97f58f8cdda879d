#!/bin/bash
# Usage: scripts/vm-test.sh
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
scripts/vm-run.sh "$share" env AQMD_VM=1 ./vm.test -test.v -test.timeout 14m
