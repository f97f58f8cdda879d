#!/bin/bash
# Usage: scripts/test.sh [STAGE...]
#
# Runs every check, or the stages named, and installs the tools that they lack.
#
#   format   gofmt, and shellcheck on the scripts
#   vet      go vet
#   lint     golangci-lint, and ESLint on the live page
#   c        clang-format and clang-tidy, and that the BPF object is made from its source
#   unit     tests that need no privilege, and a type check for each released processor
#   size     that each program, stripped, is under 15 MB on amd64
#   kernel   tests on the real kernel, in private network namespaces
#   netns    scripts/netns-test.sh, from the outside with ip, ping and iperf3
#   cross    compiles aqmd for each released processor (only when named)
#   race     the unit tests under the race detector (only when named; needs gcc)
set -euo pipefail
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

lint_version=v2.15.0

# The programs that a stage runs, as PROGRAM or PROGRAM:PACKAGE.
network_programs="ip:iproute2 nft:nftables ping:iputils-ping iperf3 ethtool jq unshare:util-linux setpriv:util-linux"
declare -A programs=(
  [format]="shellcheck"
  [lint]="node:nodejs npm"
  [unit]="promtool:prometheus systemd-analyze:systemd"
  [kernel]="$network_programs iptables-legacy:iptables prometheus chromium nsenter:util-linux"
  [netns]="$network_programs"
  [race]="gcc promtool:prometheus systemd-analyze:systemd"
)

stage_format() {
  local unformatted
  unformatted=$(gofmt -l .)
  [[ -z $unformatted ]] || die "run gofmt -w on: $unformatted"
  grep -rlE '^#!/bin/(ba)?sh|^# shellcheck shell' .ci scripts packaging | xargs shellcheck -x --severity=warning
}

stage_vet() { go vet -tags kernel,manual,vm ./...; }

stage_lint() {
  local linter
  linter=$(go_tool github.com/golangci/golangci-lint/v2/cmd/golangci-lint $lint_version)
  "$linter" run ./...
  lint_page
}

# ESLint is installed outside the tree, where Go's tools do not meet its files.
lint_page() {
  local tools
  tools=$cache/tools/eslint-$(sha256sum <test/page/package-lock.json | cut -c1-12)
  mkdir -p "$tools"
  cp test/page/{package.json,package-lock.json,eslint.config.mjs} "$tools"
  [[ -x $tools/node_modules/.bin/eslint ]] || (cd "$tools" && npm ci --ignore-scripts --no-audit --no-fund --loglevel=error)
  "$tools/node_modules/.bin/eslint" --config "$tools/eslint.config.mjs" --max-warnings 0 internal/daemon/web/page
}

# The versions are Debian 12's. They are installed here, so that a system without them loses only this stage.
stage_c() {
  need_programs clang-14 clang-format-14 clang-tidy-14 llvm-strip-14:llvm-14 /usr/include/bpf/bpf_helpers.h:libbpf-dev \
    /usr/include/libnetfilter_queue/libnetfilter_queue.h:libnetfilter-queue-dev
  local program=internal/actuator/bpf/program.c peer=internal/bench/speed/cpeer/accept.c before
  clang-format-14 --dry-run --Werror $program $peer
  clang-tidy-14 --quiet $program -- -target bpfel -Wall -Wextra "-I/usr/include/$(uname -m)-linux-gnu"
  clang-tidy-14 --quiet $peer -- -Wall -Wextra
  before=$(sha256sum internal/actuator/program_*)
  go generate ./internal/actuator
  sha256sum --check --quiet <<<"$before" || die "those did not match $program, and are made again: commit them"
}

stage_cross() {
  local architecture
  for architecture in "${architectures[@]}"; do
    [[ $architecture != "$(go env GOARCH)" ]] || continue
    # Only the compiler's verdict matters here, and it comes sooner without optimisation.
    go_for "$architecture" build -gcflags='all=-N -l -dwarf=false' -ldflags='-s -w' -o /dev/null ./cmd/aqmd
  done
}

stage_unit() { go test -vet=off -count=1 ./...; }

# A release's build tag would only make them smaller, and without it they share the tests' build cache.
stage_size() {
  local program
  built=$(mktemp -d)
  trap 'rm -rf "$built"' EXIT
  go_for amd64 build -ldflags='-s -w' -o "$built/" ./cmd/...
  for program in "$built"/*; do
    check_size "$program"
    stat -c "%10s  ${program##*/}" "$program"
  done
}

stage_race() { CGO_ENABLED=1 go test -vet=off -race ./...; }

# These tests measure delay, so packages run one at a time. Naming the tests
# keeps the unit tests of the same packages from running a second time.
stage_kernel() {
  local files packages names
  mapfile -t files < <(grep -rlE --include='*_test.go' '^//go:build.*[ (]kernel\b' .)
  ((${#files[@]})) || die "found no kernel tests"
  mapfile -t packages < <(dirname "${files[@]}" | sort -u)
  names=$(sed -nE 's/^func (Test\w+)\(t \*testing\.T\).*/\1/p' "${files[@]}" | sort -u | paste -sd '|')
  go test -vet=off -tags kernel -p 1 -count=1 -run "^($names)\$" "${packages[@]}"
}

stage_netns() { bash scripts/netns-test.sh; }

stages=("$@")
(($#)) || stages=(format vet lint c unit size kernel netns)

needed=()
for stage in "${stages[@]}"; do
  if ! declare -F "stage_$stage" >/dev/null; then
    sed -n '2,/^set /s/^# \?//p' scripts/test.sh >&2
    [[ $stage == -h || $stage == --help ]] && exit 0
    exit 2
  fi
  read -ra more <<<"${programs[$stage]:-}"
  needed+=("${more[@]}")
  if [[ $stage == kernel || $stage == netns ]] && ((EUID != 0)); then
    [[ ${CI:-} != true ]] || die "the $stage stage needs root, and CI may not skip it"
    echo "Not root: what the $stage stage cannot do without privilege is skipped." >&2
  fi
done
need_go
need_programs "${needed[@]}"

# A failed stage does not stop the rest, so that one run shows every problem.
summary="" failed=0
for stage in "${stages[@]}"; do
  echo "== $stage"
  started=$SECONDS
  set +e
  (
    set -e
    "stage_$stage"
  )
  status=$?
  set -e
  outcome=ok
  ((status == 0)) || outcome=FAILED failed=1
  summary+=$(printf '%-8s%-8s%4d s' "$stage" $outcome $((SECONDS - started)))$'\n'
done
printf '\n%s' "$summary"
exit $failed
