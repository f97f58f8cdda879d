package speed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"aqmd/internal/bench/testbed"
)

// A placement gives the subject one CPU and the rest of the network another.
type placement struct{ network, subject int }

func choosePlacement(oneIsEnough bool) (placement, error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return placement{}, os.NewSyscallError("sched_getaffinity", err)
	}
	if allowed.Count() < 2 && !oneIsEnough {
		return placement{}, errors.New("the measurement needs two CPUs: one for the subject and one for the load")
	}
	var cpus []int
	for cpu := 0; len(cpus) < min(allowed.Count(), 2); cpu++ {
		if allowed.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return placement{network: cpus[0], subject: cpus[len(cpus)-1]}, nil
}

// pinThread confines a thread, or with id 0 the calling one, to a CPU.
func pinThread(id, cpu int) error {
	var only unix.CPUSet
	only.Set(cpu)
	return os.NewSyscallError("sched_setaffinity", unix.SchedSetaffinity(id, &only))
}

// pinSubject confines a subject that is a program to its CPU.
func (r *rig) pinSubject() error {
	if r.process == nil {
		return nil
	}
	threads, err := threadsOf(r.process.PID())
	for _, thread := range threads {
		if id, _ := strconv.Atoi(filepath.Base(thread)); id > 0 {
			if err := pinThread(id, r.cpus.subject); err != nil && !errors.Is(err, unix.ESRCH) {
				return err
			}
		}
	}
	return err
}

// steerNeighbours has the router's neighbours receive on the network's CPU (RPS).
// Over veth, a verdict would otherwise run the modem and the far host's TCP, and
// the subject would be charged for machines that in life are not the router.
func (r *rig) steerNeighbours() error {
	// The kernel reads a mask as groups of 32 bits.
	mask := fmt.Sprintf("%x", 1<<(r.cpus.network%32)) + strings.Repeat(",0", r.cpus.network/32)
	for ns, device := range map[*testbed.Namespace]string{r.Modem: testbed.ModemInside, r.Client: testbed.HostInterface} {
		if err := ns.Do(func() error { return writeSysfs("class/net/"+device+"/queues/rx-0/rps_cpus", mask) }); err != nil {
			return fmt.Errorf("steer the %s's packets to CPU %d: %w", ns.Name, r.cpus.network, err)
		}
	}
	return nil
}

// mergeAtServer has the server merge what it receives (GRO), as a network card
// would. Without that the testbed itself cannot carry a gigabit on one CPU.
func (r *rig) mergeAtServer(ctx context.Context) error {
	if _, err := r.Server.Run(ctx, "ethtool", "-K", testbed.HostInterface, "gro", "on"); err != nil {
		return err
	}
	const nanoseconds = "100000"
	return r.Server.Do(func() error { return writeSysfs("class/net/"+testbed.HostInterface+"/gro_flush_timeout", nanoseconds) })
}

// writeSysfs writes through a mount of sysfs that is attached nowhere. It shows
// the calling thread's network namespace, where /sys shows the machine's own.
func writeSysfs(path, value string) error {
	setup, err := unix.Fsopen("sysfs", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("fsopen", err)
	}
	defer unix.Close(setup)
	if err := unix.FsconfigCreate(setup); err != nil {
		return os.NewSyscallError("fsconfig", err)
	}
	root, err := unix.Fsmount(setup, unix.FSMOUNT_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("fsmount", err)
	}
	defer unix.Close(root)
	file, err := unix.Openat(root, path, unix.O_WRONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return &os.PathError{Op: "open", Path: path, Err: err}
	}
	defer unix.Close(file)
	_, err = unix.Write(file, []byte(value))
	return os.NewSyscallError("write", err)
}
