#!/bin/bash
# Usage: scripts/netns-test.sh [PATH-TO-AQMD]
#
# Tests the built daemon from the outside, with ip, tc, iperf3 and ping, and none of
# the project's own test code. With no path, it builds aqmd first.
#
#   ┌────────┐         ┌────────────┐         ┌────────────────┐         ┌────────┐
#   │ client │    1    │   router   │    2    │     modem      │    3    │ server │
#   │   eth0 ├─────────┤ lan    wan ├─────────┤ inside outside ├─────────┤ eth0   │
#   │  ping  │ .2   .1 │    aqmd    │ .2   .1 │ 50 Mbit/s with │ .1   .2 │ counts │
#   │ iperf3 │         │            │         │ 500 ms buffers │         │   CE   │
#   └────────┘         └────────────┘         └────────────────┘         └────────┘
#
# Link N is 198.18.N.0/24 and 2001:db8:N::/64. The path has no delay of its own, as not
# every kernel has netem. It all lives in private network, mount and PID namespaces,
# which end with the script. It needs root or user namespaces; in the latter, recent
# kernels forbid marking, and the checks of marks are skipped.
set -euo pipefail
export LC_ALL=C

if [[ ${1:-} != --inside ]]; then
  script=$(realpath "$0")
  aqmd=${1:-${AQMD:-}}
  [[ -z $aqmd ]] || aqmd=$(realpath -e "$aqmd")
  # shellcheck source=scripts/lib.sh
  source "$(dirname "$0")/lib.sh"
  need_programs ip:iproute2 nft:nftables ping:iputils-ping iperf3 jq unshare:util-linux

  isolate=(unshare --net --mount-proc --pid --fork --kill-child)
  ((EUID == 0)) || isolate+=(--map-root-user)
  "${isolate[@]}" true || die "this needs root, or a kernel that allows user namespaces"

  work=$(mktemp -d)
  trap '{ kill -KILL $(jobs -p) && wait; } 2>/dev/null || true; rm -rf "$work"' EXIT
  if [[ -z $aqmd ]]; then
    need_go
    aqmd=$work/aqmd
    build_program aqmd native "$aqmd"
  fi
  setpriv --pdeathsig KILL "${isolate[@]}" bash "$script" --inside "$aqmd" "$work" $((EUID != 0)) &
  wait $!
  exit
fi

aqmd=$2 work=$3 in_user_namespace=$4
rate=50mbit
failures=0

# at NAMESPACE COMMAND...
at() { nsenter --net="$work/$1" "${@:2}"; }

# cable N NAMESPACE INTERFACE HOST NAMESPACE INTERFACE HOST
cable() {
  at "$2" ip link add name "$3" type veth peer name "$6" netns "$work/$5"
  plug "$1" "$2" "$3" "$4"
  plug "$1" "$5" "$6" "$7"
}

plug() {
  at "$2" ip address add "198.18.$1.$4/24" dev "$3"
  at "$2" ip address add "2001:db8:$1::$4/64" dev "$3"
  at "$2" ip link set dev "$3" up
}

# route NAMESPACE N HOST sets the default route.
route() {
  at "$1" ip route add default via "198.18.$2.$3"
  at "$1" ip route add default via "2001:db8:$2::$3"
}

# setting NAMESPACE KEY VALUE
setting() { at "$1" tee "/proc/sys/net/$2" <<<"$3" >/dev/null; }

# eventually COMMAND... tries for ten seconds.
eventually() {
  local deadline=$((SECONDS + 10))
  until "$@" &>/dev/null; do
    ((SECONDS < deadline)) || { echo "timed out: $*" >&2 && return 1; }
    sleep 0.05
  done
}

build_network() {
  local name interface
  for name in client router modem server; do
    touch "$work/$name"
    unshare --net="$work/$name" ip link set lo up
    setting $name ipv6/conf/default/accept_dad 0
    setting $name ipv4/tcp_no_metrics_save 1
  done
  for name in router modem; do
    setting $name ipv4/ip_forward 1
    setting $name ipv6/conf/all/forwarding 1
  done
  cable 1 client eth0 2 router lan 1
  cable 2 router wan 2 modem inside 1
  cable 3 modem outside 1 server eth0 2
  route client 1 1
  route router 2 1
  route modem 2 2
  route server 3 1
  for interface in inside outside; do
    at modem tc qdisc add dev $interface root tbf rate $rate burst 8kb latency 500ms
  done
  setting server ipv4/tcp_ecn 2
  for name in client server; do
    at $name nft -f - <<<'table inet test {
      counter ce {}
      chain input { type filter hook input priority 0; ip ecn ce counter name ce; ip6 ecn ce counter name ce; }
    }'
  done
  eventually at client ping -c 1 -W 1 198.18.3.2
  eventually at client ping -c 1 -W 1 2001:db8:3::2
}

# http PATH prints the daemon's answer, and fails unless its status is 200.
http() {
  local answer
  # shellcheck disable=SC2016 # expanded by the inner shell
  answer=$(at router bash -ec 'exec 3<>/dev/tcp/127.0.0.1/9477; printf "GET $0 HTTP/1.0\r\n\r\n" >&3; cat <&3' "$1") || return
  [[ $answer == HTTP/1.?\ 200* ]] && echo "$answer"
}

# packets VERDICT prints that counter of the daemon.
packets() { http /metrics | awk -v verdict="verdict=\"$1\"" '/^aqmd_packets_total/ && index($0, verdict) { n += $2 } END { print n }'; }

tables() { at router nft list tables | wc -l; }

start_aqmd() {
  nsenter --net="$work/router" "$aqmd" run --interface wan "$@" 2>>"$work/aqmd.log" &
  daemon=$!
  eventually http /-/ready || { cat "$work/aqmd.log" >&2 && exit 1; }
}

# stop_aqmd [SIGNAL] leaves the daemon's exit status in $status.
stop_aqmd() {
  status=0
  kill "-${1:-TERM}" "$daemon"
  wait "$daemon" 2>/dev/null || status=$?
}

listening() { [[ $(at server ss -Hltn sport = "$1") ]]; }

# load [ecn] [ipv6] [down] runs four flows for 4 s. It sets $goodput and $retransmits
# for the last three seconds, $delay (ping's median, ms) and $marked (CE at the receiver).
port=5200
load() {
  local server=198.18.3.2 receiver=server options=() tcp_ecn=0 word iperf
  for word; do
    case $word in
    ecn) tcp_ecn=1 ;;
    ipv6) server=2001:db8:3::2 ;;
    down) receiver=client options=(--reverse) ;;
    esac
  done
  setting client ipv4/tcp_ecn $tcp_ecn
  at $receiver nft reset counters >/dev/null
  port=$((port + 1))
  at server timeout 20 iperf3 --server --one-off --port $port &>/dev/null &
  eventually listening $port
  # Reno fills a buffer at once, where cubic takes longer than this test. Both heed ECN.
  at client timeout 20 iperf3 --client $server --port $port --congestion reno --parallel 4 --omit 1 --time 3 \
    --length 16K --json "${options[@]}" >"$work/iperf.json" &
  iperf=$!
  sleep 1.5
  # A lost ping is no failure here; having no reply at all leaves $delay empty, which is.
  delay=$({ at client ping -i 0.05 -w 2 $server || true; } | sed -n 's/.*time=\([0-9.]*\).*/\1/p' | sort -n |
    awk '{ sorted[NR] = $1 } END { print sorted[int((NR + 1) / 2)] }')
  wait $iperf || { echo "iperf3 failed: $(jq -r .error "$work/iperf.json")" >&2 && exit 1; }
  goodput=$(jq '.end.sum_received.bits_per_second / 1e5 | round / 10' "$work/iperf.json")
  retransmits=$(jq .end.sum_sent.retransmits "$work/iperf.json")
  marked=$(at $receiver nft list counter inet test ce | awk '$1 == "packets" { print $2 }')
}

# expect WHAT VALUE OPERATOR LIMIT
expect() {
  local outcome=ok
  if ! [[ $2 =~ ^[0-9.e+]+$ ]] || ! awk "BEGIN { exit !($2 $3 $4) }"; then
    outcome=FAILED failures=$((failures + 1))
  fi
  printf '  %-7s%-28s%8s   (%s %s)\n' $outcome "$1" "${2:-nothing}" "$3" "$4"
}

expect_bloat() {
  expect "goodput, Mbit/s" "$goodput" '>' 30
  expect "ping, ms" "$delay" '>' 100
  expect "packets received with CE" "$marked" == 0
}

expect_no_bloat() {
  expect "goodput, Mbit/s" "$goodput" '>' 30
  expect "ping, ms" "$delay" '<' 30
}

# Marks are many times the retransmits that a pause of the machine can cause.
expect_marks_alone() {
  expect_no_bloat
  expect "packets received with CE" "$marked" '>' 50
  expect "retransmits" "$retransmits" '<=' $((marked / 20))
}

build_network

ways=(mark rewrite) ecn=ecn
if ((in_user_namespace)) && ! at router nft --check 'table ip probe { chain c { ip ecn set ce; }; }' &>/dev/null; then
  echo "SKIPPED: the checks of marks, which this kernel allows only to root"
  ways=() ecn=""
fi

echo "Without aqmd, the modem's buffer fills"
load ecn
expect_bloat

for way in "${ways[@]}"; do
  start_aqmd --up $rate --ce "$way"
  for version in ipv4 ipv6; do
    echo "With ECN, aqmd marks ($version, --ce $way)"
    load ecn $version
    expect_marks_alone
  done
  stop_aqmd
done

echo "Without ECN, it drops"
start_aqmd --up $rate
load
expect_no_bloat
expect "packets received with CE" "$marked" == 0
expect "retransmits" "$retransmits" '>' 10
expect "drops in /metrics" "$(packets drop)" '>' 10

echo "On SIGTERM it leaves nothing behind"
expect "tables while it runs" "$(tables)" == 1
stop_aqmd
expect "exit status" $status == 0
expect "tables afterwards" "$(tables)" == 0

echo "It manages downloads"
start_aqmd --down $rate
load $ecn down
expect_no_bloat
[[ -z $ecn ]] || expect "packets received with CE" "$marked" '>' 10
stop_aqmd

echo "In observe mode it only counts"
start_aqmd --up $rate --mode observe
load ecn
expect_bloat
expect "signals in /metrics" "$(awk "BEGIN { print $(packets mark) + $(packets drop) }")" '>' 10
stop_aqmd

echo "After SIGKILL, traffic flows on"
start_aqmd --up $rate
stop_aqmd KILL
load ecn
expect_bloat

echo "The next start works"
start_aqmd --up $rate
load $ecn
expect_no_bloat
[[ -z $ecn ]] || expect "packets received with CE" "$marked" '>' 50

echo "aqmd cleanup removes what a killed daemon left"
stop_aqmd KILL
at router "$aqmd" cleanup &>>"$work/aqmd.log"
expect "tables afterwards" "$(tables)" == 0

if ((failures > 0)); then
  printf "\n%d checks failed. aqmd's log:\n" $failures
  cat "$work/aqmd.log"
  exit 1
fi
echo "All checks passed."
