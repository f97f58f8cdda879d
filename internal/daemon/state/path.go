package state

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// SystemPath is the usual place of the file.
const SystemPath = "/var/lib/aqmd/rates.json"

// DefaultPath is in the folder that systemd names, or else SystemPath. A network namespace has interfaces
// of its own, whatever their names, and ends with the boot; so it gets a file of its own that does too.
func DefaultPath() string {
	if folder, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); folder != "" {
		return filepath.Join(folder, filepath.Base(SystemPath))
	}
	var own, system unix.Stat_t
	if unix.Stat("/proc/self/ns/net", &own) != nil || unix.Stat("/proc/1/ns/net", &system) != nil || own.Ino == system.Ino {
		return SystemPath
	}
	return fmt.Sprintf("/run/aqmd/rates-%d.json", namespaceCookie(own.Ino))
}

// namespaceCookie is never given to another namespace, as an inode soon is. Kernels before 5.14 have none.
func namespaceCookie(fallback uint64) uint64 {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fallback
	}
	defer unix.Close(fd)
	cookie, err := unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
	if err != nil {
		return fallback
	}
	return cookie
}
