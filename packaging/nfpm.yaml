# The Debian package. scripts/release.sh stages the files and sets the variables.
name: aqmd
arch: ${PACKAGE_ARCH}
version: ${PACKAGE_VERSION}
version_schema: none
section: net
priority: optional
maintainer: ${PACKAGE_MAINTAINER}
license: MIT
description: |
  end bufferbloat on a Linux router
  aqmd watches forwarded packets through NFQUEUE and tells senders to slow
  down, by an ECN mark or a drop, before the modem's buffer fills. It touches
  no traffic until a link is named in /etc/aqmd/aqmd.toml.

contents:
  - src: ${PACKAGE_BINARY}
    dst: /usr/bin/aqmd
    expand: true
    file_info: { mode: 0755 }
  - src: ${PACKAGE_SHARE}
    dst: /usr/share
    type: tree
    expand: true
  - src: systemd/aqmd.service
    dst: /usr/lib/systemd/system/aqmd.service
    file_info: { mode: 0644 }
  - src: packaging/aqmd.toml
    dst: /etc/aqmd/aqmd.toml
    type: config|noreplace
    file_info: { mode: 0644 }

umask: 0022

scripts:
  postinstall: packaging/debian/postinst
  preremove: packaging/debian/prerm
  postremove: packaging/debian/postrm

deb:
  compression: xz
