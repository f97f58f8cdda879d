package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"
)

// reexecMark is set in a program that EnsurePrivilege has started.
const reexecMark = "AQMD_TESTBED_USER_NAMESPACE"

// EnsurePrivilege returns nil if this process can build a testbed. If it cannot,
// it runs the program again, with the same arguments, as root of a user namespace,
// and exits with that run's status. Call it before doing anything that shows.
func EnsurePrivilege(ctx context.Context) error {
	probe, err := NewNamespace("testbed")
	switch {
	case err == nil:
		probe.Close()
		return nil
	case !errors.Is(err, os.ErrPermission):
		return err
	case os.Getenv(reexecMark) != "":
		return noPrivilege(err)
	}

	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, self, os.Args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Env = append(os.Environ(), reexecMark+"=1")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	runtime.LockOSThread() // The death signal is tied to the thread that forks.
	if err := cmd.Start(); err != nil {
		return noPrivilege(err)
	}
	if err := cmd.Wait(); cmd.ProcessState == nil || !cmd.ProcessState.Exited() {
		return err
	}
	os.Exit(cmd.ProcessState.ExitCode())
	return nil
}

// InUserNamespace reports whether EnsurePrivilege started this process.
func InUserNamespace() bool { return os.Getenv(reexecMark) != "" }

func noPrivilege(cause error) error {
	var errno syscall.Errno
	if errors.As(cause, &errno) {
		cause = errno
	}
	if errno == syscall.ENOSPC {
		cause = errors.New("the limit user.max_user_namespaces is reached")
	}
	remedy := "Run it with sudo."
	if os.Geteuid() == 0 && !InUserNamespace() {
		remedy = "This root lacks CAP_SYS_ADMIN: start a container with --privileged."
	}
	return fmt.Errorf("the test network needs root or user namespaces, and this system refused a user namespace (%w).\n%s", cause, remedy)
}
