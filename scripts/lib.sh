# shellcheck shell=bash
# What the scripts share. Sourcing it moves to the root of the checkout.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

# Tools and VM images are kept here between runs.
cache=${AQMD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/aqmd}

# Every build uses the settings of a release, so all of them share one build cache.
export CGO_ENABLED=0 GOFLAGS="-trimpath -buildvcs=false"
PATH=$PATH:/usr/local/go/bin:/usr/sbin:/sbin

die() {
  echo "$(basename "$0"): $*" >&2
  exit 1
}

as_root() {
  if ((EUID == 0)); then
    "$@"
  elif command -v sudo >/dev/null; then
    sudo "$@"
  else
    die "run this as root, then try again: $*"
  fi
}

need_go() {
  command -v go >/dev/null || die "Go is not on PATH; this needs $(grep '^go ' go.mod) or later"
}

# need_programs PROGRAM[:PACKAGE]... installs the Debian package of each missing program, or file.
need_programs() {
  local entry packages=()
  for entry; do
    command -v "${entry%%:*}" >/dev/null || [[ $entry == /* && -e ${entry%%:*} ]] || packages+=("${entry##*:}")
  done
  ((${#packages[@]})) || return 0
  command -v apt-get >/dev/null || die "install these, by their Debian names, and try again: ${packages[*]}"
  echo "Installing ${packages[*]}" >&2
  as_root bash -ec "$(declare -f apt_install); apt_install ${packages[*]}" >&2
}

# Debian starts a server as soon as it is installed, unless a policy forbids it.
apt_install() {
  local policy=/usr/sbin/policy-rc.d
  if [[ ! -e $policy ]]; then
    trap 'rm -f /usr/sbin/policy-rc.d' EXIT
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod +x $policy
  fi
  export DEBIAN_FRONTEND=noninteractive
  # One unreachable source should not stop an install from the others.
  apt-get update -qq || true
  apt-get install -y -qq --no-install-recommends "$@" >/dev/null
  # Nor should it start at the next boot: the tests run a Prometheus of their own.
  if [[ " $* " == *" prometheus "* ]] && command -v systemctl >/dev/null; then
    systemctl --quiet disable prometheus.service || true
  fi
}

# go_tool PACKAGE VERSION prints the path of that program, building it if no copy has that version.
go_tool() {
  local package=$1 version=$2 name=${1##*/} path
  if path=$(command -v "$name") && go version -m "$path" 2>/dev/null | grep -q "^.mod.*[[:space:]]${version}[[:space:]]"; then
    echo "$path"
    return
  fi
  path=$cache/tools/$name-$version/$name
  if [[ ! -x $path ]]; then
    echo "Building $name $version" >&2
    GOBIN=${path%/*} GOARCH='' go install "$package@$version" >&2 || die "could not build $name"
  fi
  echo "$path"
}

# The processors that a release covers.
# shellcheck disable=SC2034 # used by the scripts that source this one
architectures=(amd64 arm64 armv7 mipsle)

# go_for ARCHITECTURE ARGUMENT... runs go with that target.
go_for() {
  local target
  case $1 in
  amd64 | arm64) target=("GOARCH=$1") ;;
  armv7) target=(GOARCH=arm GOARM=7) ;;
  mipsle) target=(GOARCH=mipsle GOMIPS=softfloat) ;; # router chips have no FPU
  *) die "unknown architecture $1: choose from ${architectures[*]}" ;;
  esac
  shift
  env GOOS=linux "${target[@]}" go "$@"
}

# project_version prints AQMD_VERSION, or else the nearest tag, or else the commit's time and name.
project_version() {
  local version=${AQMD_VERSION:-}
  [[ $version ]] || version=$(git describe --tags --match 'v[0-9]*' 2>/dev/null | sed -E 's/^v//; s/-([0-9]+)-g/+\1.g/; s/-/~/g') || true
  [[ $version ]] || version=$(TZ=UTC git log -1 --date=format-local:%Y%m%d%H%M --format='0.0~git%cd.%h' 2>/dev/null) || true
  echo "${version:-0.0~unknown}"
}

# build_program NAME ARCHITECTURE FILE builds a static binary; "native" is this machine's processor.
build_program() {
  local go=(go_for "$2")
  [[ $2 != native ]] || go=(go)
  # HTTP/2 needs TLS, which aqmd does not serve, and costs half a megabyte.
  "${go[@]}" build -tags nethttpomithttp2 -ldflags "-s -w -X aqmd/internal/cli.version=$(project_version)" -o "$3" "./cmd/$1"
}

# check_size FILE fails if a binary is too large; a router has little flash.
check_size() {
  local size limit=15000000
  size=$(stat -c %s "$1")
  ((size < limit)) || die "${1##*/} is $size bytes, and must stay under $limit"
}

# stage_share DIRECTORY writes what belongs under share/: the man page, completions, documents and drop-in.
stage_share() {
  local share=$1 writer=$1/aqmd
  mkdir -p "$share"/{man/man8,bash-completion/completions,zsh/vendor-completions,fish/vendor_completions.d,doc/aqmd}
  go build -tags manual,nethttpomithttp2 -ldflags "-s -w -X aqmd/internal/cli.version=$(project_version)" -o "$writer" ./cmd/aqmd
  "$writer" manual "$(date -u -d "@$(release_time)" +%F)" | gzip -9n >"$share/man/man8/aqmd.8.gz"
  "$writer" completion bash >"$share/bash-completion/completions/aqmd"
  "$writer" completion zsh >"$share/zsh/vendor-completions/_aqmd"
  "$writer" completion fish >"$share/fish/vendor_completions.d/aqmd.fish"
  rm "$writer"
  cp -r README.md docs deploy examples "$share/doc/aqmd/"
  install -Dm644 systemd/bpf.conf "$share/aqmd/bpf.conf"
  cp LICENSE "$share/doc/aqmd/copyright"
  chmod -R u=rwX,go=rX "$share"
}

# release_time is the commit's, so that two builds of one commit are the same files.
release_time() {
  echo "${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}"
}
