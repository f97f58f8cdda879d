#!/bin/bash
# Usage: scripts/release.sh [--out DIRECTORY] [ARCHITECTURE...]
#
# Builds a static aqmd and a Debian package for each of amd64, arm64, armv7 and
# mipsle, or for those named, with their checksums, in dist/.
#
# AQMD_VERSION and AQMD_MAINTAINER replace what git says.
set -euo pipefail
out=""
case ${1:-} in
--out)
  out=$(realpath -m "${2:?--out needs a directory}")
  shift 2
  ;;
-*)
  sed -n '2,/^set /s/^# \?//p' "$0" >&2
  exit 2
  ;;
esac
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"
out=${out:-$PWD/dist}

nfpm_version=v2.48.0
declare -A debian_name=([amd64]=amd64 [arm64]=arm64 [armv7]=armhf [mipsle]=mipsel)

need_go
(($# == 0)) || architectures=("$@")
for architecture in "${architectures[@]}"; do
  go_for "$architecture" version >/dev/null
done
nfpm=$(go_tool github.com/goreleaser/nfpm/v2/cmd/nfpm $nfpm_version)

version=$(project_version)
[[ $version =~ ^[0-9][0-9A-Za-z.+~]*$ ]] || die "the version $version must begin with a digit and hold only letters, digits and .+~"
maintainer=${AQMD_MAINTAINER:-$(git log -1 --format='%cn <%ce>' 2>/dev/null || echo "aqmd <root@localhost>")}
SOURCE_DATE_EPOCH=$(release_time)
export SOURCE_DATE_EPOCH

share=$(mktemp -d)
trap 'rm -rf "$share"' EXIT
stage_share "$share"
install -Dm644 packaging/debian/lintian-overrides "$share/lintian/overrides/aqmd"
printf 'aqmd (%s) unstable; urgency=medium\n\n  * Built from the source tree; its git log has the changes.\n\n -- %s  %s\n' \
  "$version" "$maintainer" "$(date -uR -d "@$SOURCE_DATE_EPOCH")" | gzip -9n >"$share/doc/aqmd/changelog.gz"

mkdir -p "$out"
files=()
for architecture in "${architectures[@]}"; do
  binary=aqmd-linux-$architecture
  package=aqmd_${version}_${debian_name[$architecture]}.deb
  build_program aqmd "$architecture" "$out/$binary"
  check_size "$out/$binary"
  PACKAGE_ARCH=${debian_name[$architecture]} PACKAGE_VERSION=$version PACKAGE_MAINTAINER=$maintainer \
    PACKAGE_BINARY=$out/$binary PACKAGE_SHARE=$share \
    "$nfpm" package --config packaging/nfpm.yaml --packager deb --target "$out/$package" >/dev/null
  files+=("$binary" "$package")
done

cd "$out"
sha256sum "${files[@]}" >SHA256SUMS
stat -c "%10s  ${out//%/%%}/%n" "${files[@]}"
