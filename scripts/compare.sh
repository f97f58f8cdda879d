#!/bin/bash
# Usage: scripts/compare.sh [--plot FILE.svg] [--results FILE] [--only NAME,...]
#                           [--household REGEXP] [--scale FACTOR] [--rtt TIME]
#                           [--warmup TIME] [--duration TIME]
#
# Runs `aqmbench peers`, and CAKE's rows of `aqmbench household`, in VMs whose kernel
# has CAKE, fq_codel and pie, one VM for each core, and prints their tables.
# --only picks from the first suite, and --household from the second; with just one of
# them the other suite does not run. --scale and --rtt move the household rows.
# `go run ./cmd/aqmbench peers --help` and `household --list` give the names.
# --results adds the new results to that file, and shows them with those it held.
set -euo pipefail
show=() measure=() only=() household=() point=() results=""
while (($#)); do
  case $1 in
  --*=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" && continue ;;
  --plot) show+=(--plot "$(realpath -m "${2:?--plot needs a file}")") ;;
  --results) results=$(realpath -m "${2:?--results needs a file}") ;;
  --only) only+=(--only "${2:?--only needs names}") ;;
  --household) household=(--only "${2:?--household needs an expression, such as . for every row}") ;;
  --scale | --rtt) point+=("$1" "${2:?$1 needs a value}") ;;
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

# holds KEY: whether the results have a line of the suite whose records begin with that key.
holds() { grep -qs "^{\"$1\":" "$results"; }

peers_command=(peers "${only[@]}" "${measure[@]}")
household_command=(household --mode cake --netem "${household[@]}" "${point[@]}" "${measure[@]}")
((${#only[@]} > 0 || ${#household[@]} == 0)) || peers_command=()
((${#household[@]} > 0 || ${#only[@]} == 0)) || household_command=()
((${#point[@]} == 0 || ${#household_command[@]} > 0)) || die "${point[0]} moves only the household rows: add --household"
((${#show[@]} == 0 || ${#peers_command[@]} > 0)) || holds trial || die "--plot draws no household rows: add --only"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
results=${results:-$work/results.json}
! holds trial || only=()
go build -ldflags '-s -w' -o "$work/" ./cmd/aqmbench
go_for amd64 build -ldflags '-s -w' -o "$work/guest/" ./cmd/aqmd ./cmd/aqmbench
# A bad flag should not wait for the other suite to end.
((${#household_command[@]} == 0)) || "$work/aqmbench" "${household_command[@]}" --list >/dev/null

# run_in_vms SUITE [FLAG...] shares the rows among VMs, and adds their lines to the results.
run_in_vms() {
  local rows parts part
  rows=$("$work/aqmbench" "$@" --list | wc -l)
  parts=$(nproc)
  parts=$((parts < rows ? parts : rows))
  parts=$((parts < 8 ? parts : 8)) # each takes 1 GB
  scripts/vm-run.sh --prepare
  for part in $(seq $parts); do
    cp -rl "$work/guest" "$work/$1-$part"
    echo "$part"
  done | VM_CLOCK=counted VM_SECONDS=${VM_SECONDS:-7200} xargs -P $parts -I PART scripts/vm-run.sh "$work/$1-PART" \
    bash -c './aqmbench "$@" --aqmd ./aqmd --json >results.json' - "$@" --part "PART/$parts" >&2
  cat "$work/$1"-*/results.json >>"$results"
}
((${#peers_command[@]} == 0)) || run_in_vms "${peers_command[@]}"
((${#household_command[@]} == 0)) || run_in_vms "${household_command[@]}"

! holds trial || "$work/aqmbench" peers --from "$results" "${only[@]}" "${show[@]}"
if ((${#household_command[@]} > 0)); then
  ! holds trial || echo
  "$work/aqmbench" household --from "$results" "${point[@]}"
fi
