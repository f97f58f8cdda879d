#!/bin/bash
# Usage: scripts/compare.sh [--plot FILE.svg] [--only NAME,...] [--warmup TIME] [--duration TIME]
#
# Runs `aqmbench peers` in a VM whose kernel has CAKE, fq_codel and pie, and
# prints its table. All of it takes under 8 minutes, and needs an idle machine.
set -euo pipefail
plot="" flags=()
while (($#)); do
  case $1 in
  --plot) plot=$(realpath -m "${2:?--plot needs a file}") && shift ;;
  --plot=?*) plot=$(realpath -m "${1#*=}") ;;
  -h | --help) exec sed -n '2,/^set /s/^# \?//p' "$0" ;;
  *) flags+=("$1") ;;
  esac
  shift
done
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
need_go
[[ -z $plot || -w $(dirname "$plot") ]] || die "cannot write $plot"

share=$(mktemp -d)
trap 'rm -rf "$share"' EXIT
go_for amd64 build -ldflags '-s -w' -o "$share/" ./cmd/aqmd ./cmd/aqmbench
# The programs are copied in, since a page fault on the shared directory would stall a packet.
scripts/vm-run.sh "$share" bash -c 'cp aqmd aqmbench /tmp/ && /tmp/aqmbench peers --aqmd /tmp/aqmd --plot plot.svg "$@" >table.md' - "${flags[@]}" >&2
cat "$share/table.md"
[[ -z $plot ]] || cp "$share/plot.svg" "$plot"
