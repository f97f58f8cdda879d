#!/bin/bash
# Usage: scripts/install.sh [--prefix DIRECTORY] [--uninstall]
#
# Builds aqmd and aqmlab and installs them with the man page, completions, manual
# and systemd unit. The default prefix is /usr/local, and sudo is used for the
# copying if need be. Nothing is started and no traffic changes.
#
# With the prefix /usr/local or /usr the config is /etc/aqmd/aqmd.toml, and with
# any other it is PREFIX/etc/aqmd/aqmd.toml. An existing config is always kept.
set -euo pipefail
prefix=/usr/local action=install_all
while (($#)); do
  case $1 in
  --prefix) prefix=${2:?--prefix needs a directory} && shift ;;
  --prefix=?*) prefix=${1#*=} ;;
  --uninstall) action=uninstall_all ;;
  *)
    sed -n '2,/^set /s/^# \?//p' "$0" >&2
    [[ $1 == -h || $1 == --help ]] && exit 0
    exit 2
    ;;
  esac
  shift
done
# The shell leaves the ~ of --prefix=~/x alone.
prefix=$(realpath -ms -- "${prefix/#\~\//$HOME/}")
# shellcheck source=scripts/lib.sh
source "$(dirname "$0")/lib.sh"

# systemd gives these characters meanings of its own, even between quotes.
[[ $prefix != *[\"\'\\%\$[:cntrl:]]* ]] || die "the prefix cannot hold a quote, a backslash, % or \$: $prefix"

config=$prefix/etc/aqmd/aqmd.toml
[[ $prefix != /usr/local && $prefix != /usr ]] || config=/etc/aqmd/aqmd.toml
manifest=$prefix/share/aqmd/installed-files

# writing PATH COMMAND... runs the command as root only if PATH cannot be written otherwise.
writing() {
  local existing=$1
  shift
  while [[ ! -e $existing ]]; do existing=$(dirname "$existing"); done
  if [[ -w $existing ]]; then "$@"; else as_root "$@"; fi
}

remove_installed_files() {
  local files
  mapfile -t files <"$manifest"
  writing "$prefix" rm -f -- "${files[@]/#/"$prefix"/}"
  writing "$prefix" find "$prefix/share/aqmd" "$prefix/share/doc/aqmd" -type d -empty -delete
}

install_all() {
  need_go
  stage=$(mktemp -d)
  trap 'rm -rf "$stage"' EXIT
  echo "Building aqmd $(project_version)"
  build_program aqmd native "$stage/bin/aqmd"
  build_program aqmlab native "$stage/bin/aqmlab"
  stage_share "$stage/share"
  # Only Debian's own packages use vendor-completions.
  mv "$stage/share/zsh/"{vendor-completions,site-functions}

  local unit
  unit=$(<systemd/aqmd.service)
  unit=${unit//\/etc\/aqmd\/aqmd.toml/"\"$config\""}
  unit=${unit//=-\/usr\/bin\/aqmd/"=\"-$prefix/bin/aqmd\""}
  unit=${unit//=\/usr\/bin\/aqmd/"=\"$prefix/bin/aqmd\""}
  mkdir -p "$stage/lib/systemd/system" "$stage/share/aqmd"
  echo "$unit" >"$stage/lib/systemd/system/aqmd.service"
  find "$stage" -type f -printf '%P\n' >"$stage/share/aqmd/installed-files"
  echo share/aqmd/installed-files >>"$stage/share/aqmd/installed-files"
  chmod -R u=rwX,go=rX "$stage"

  # Removing first drops files that this version lacks, and lets a running binary be replaced.
  [[ ! -f $manifest ]] || remove_installed_files
  writing "$prefix" mkdir -p "$prefix"
  (umask 022 && writing "$prefix" cp -r --remove-destination "$stage"/* "$prefix/")
  [[ -e $config ]] || writing "$config" install -Dm644 packaging/aqmd.toml "$config"

  echo "Installed in $prefix. Try it, in private network namespaces: $(printf %q "$prefix/bin/aqmd") demo"
  [[ $config == /etc/* ]] && echo "To run it as a service, edit $config, then: systemctl daemon-reload && systemctl enable --now aqmd"
  return 0
}

uninstall_all() {
  [[ -f $manifest ]] || die "this script installed nothing in $prefix"
  if [[ $config == /etc/* && -d /run/systemd/system ]]; then
    as_root systemctl disable --now aqmd.service
  fi
  remove_installed_files
  echo "Removed aqmd from $prefix, and kept $config."
}

$action
