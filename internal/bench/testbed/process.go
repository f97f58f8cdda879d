package testbed

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

// maxOutput bounds what is kept of a process's output; the newest part stays.
const maxOutput = 4 << 20

// A Process is a program running in a namespace. It is killed when the namespace
// is closed and when this process dies, even by SIGKILL.
type Process struct {
	cmd    *exec.Cmd
	output outputBuffer
	done   chan struct{}
	err    error
}

// Start runs cmd in the namespace. Output that cmd sends nowhere else is kept for Output.
func (n *Namespace) Start(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, done: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.output
	}
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	// In a group of its own, the child does not get the terminal's Ctrl-C before we do.
	cmd.SysProcAttr.Setpgid = true
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	cmd.WaitDelay = time.Second

	started := make(chan struct{})
	go func() {
		// The death signal comes when the forking thread ends, so that thread waits.
		p.err = n.Do(func() error {
			if err := cmd.Start(); err != nil {
				return err
			}
			if n.adopt(p) {
				close(started)
			} else {
				p.killGroup()
			}
			defer n.disown(p)
			return cmd.Wait()
		})
		close(p.done)
	}()
	select {
	case <-started:
	case <-p.done:
	}
	select {
	case <-started:
		return p, nil
	default:
		return nil, fmt.Errorf("start %s in the %s: %w", cmd.Args[0], n.Name, p.err)
	}
}

func (n *Namespace) adopt(p *Process) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.processes == nil {
		return false
	}
	n.processes[p] = struct{}{}
	return true
}

func (n *Namespace) disown(p *Process) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.processes, p)
}

// Run runs a program in the namespace to its end and returns all that it printed.
func (n *Namespace) Run(ctx context.Context, name string, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	p, err := n.Start(cmd)
	if err != nil {
		return "", err
	}
	if err := p.Wait(); err != nil {
		return p.Output(), fmt.Errorf("%s in the %s: %w: %s", strings.Join(cmd.Args, " "), n.Name, err, strings.TrimSpace(p.Output()))
	}
	return p.Output(), nil
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output is what the process has printed so far, on both streams.
func (p *Process) Output() string { return p.output.String() }

// Done is closed once the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait blocks until the process ends, and returns what exec.Cmd.Wait did.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// Signal sends the process a signal.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// Stop sends SIGTERM and waits, and kills a process that takes over ten seconds.
func (p *Process) Stop() error {
	_ = p.Signal(syscall.SIGTERM) // It may have ended already; Wait tells how.
	select {
	case <-p.done:
		return p.err
	case <-time.After(10 * time.Second):
		p.Kill()
		return errors.New("still running 10 s after SIGTERM")
	}
}

// Kill ends the process and its children with SIGKILL, and waits.
func (p *Process) Kill() {
	select {
	case <-p.done:
	default:
		p.killGroup()
		<-p.done
	}
}

func (p *Process) killGroup() { _ = syscall.Kill(-p.PID(), syscall.SIGKILL) }

// outputBuffer can be read while a process writes to it.
type outputBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *outputBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.text.Write(p)
	b.text.Next(max(0, b.text.Len()-maxOutput))
	return len(p), nil
}

func (b *outputBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
