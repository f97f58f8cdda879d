#!/bin/bash
# Usage: scripts/compare.sh [--plot FILE.svg] [--results FILE] [--only NAME,...]
#                           [--warmup TIME] [--duration TIME]
#
# Runs `aqmbench peers` in VMs whose kernel has CAKE, fq_codel and pie, one VM for
# each core, and prints its table. `go run ./cmd/aqmbench peers --help` lists the names.
# --results adds the new results to that file, and shows them with those it held.
set -euo pipefail
show=() measure=() only=() results=""
while (($#)); do
  case $1 in
  --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
  --plot) show+=(--plot "$(realpath -m "${2:?--plot needs a file}")") ;;
  --results) results=$(realpath -m "${2:?--results needs a file}") ;;
  --only) only+=(--only "${2:?--only needs names}") ;;
  --warmup | --duration) measure+=("$1" "${2:?$1 needs a time}") ;;
  *)
    sed -n '2,/^set /s/^# \?//p' "$0" >&2
    [[ $1 == -h || $1 == --help ]] && exit 0
    exit 2
    ;;
  esac
  shift 2
done
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
need_go
((${#show[@]} == 0)) || [[ -w $(dirname "${show[-1]}") ]] || die "cannot write ${show[-1]}"
[[ -z $results || -w $(dirname "$results") ]] || die "cannot write $results"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
go build -ldflags '-s -w' -o "$work/" ./cmd/aqmbench
go_for amd64 build -ldflags '-s -w' -o "$work/guest/" ./cmd/aqmd ./cmd/aqmbench
trials=$("$work/aqmbench" peers --list "${only[@]}" "${measure[@]}" | wc -l)
parts=$(nproc)
parts=$((parts < trials ? parts : trials))
parts=$((parts < 8 ? parts : 8)) # each takes 1 GB
scripts/vm-run.sh --prepare

for part in $(seq $parts); do
  cp -rl "$work/guest" "$work/$part"
  echo "$part"
done | VM_CLOCK=counted xargs -P $parts -I PART scripts/vm-run.sh "$work/PART" \
  bash -c './aqmbench peers --aqmd ./aqmd --json "$@" >results.json' - --part "PART/$parts" "${only[@]}" "${measure[@]}" >&2

results=${results:-$work/results.json}
[[ ! -s $results ]] || only=()
cat "$work"/*/results.json >>"$results"
"$work/aqmbench" peers --from "$results" "${only[@]}" "${show[@]}"
