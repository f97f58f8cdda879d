package firewall

import (
	"errors"
	"fmt"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"aqmd/internal/config"
)

// ErrRunning reports that another process holds the lock.
var ErrRunning = fmt.Errorf("another aqmd is already running in this network namespace (it holds queue %d): "+
	"stop it first, or add the link to its config and reload it", config.LockQueue)

// A Lock is the sole right to aqmd's table in one network namespace. It is a
// bound queue that no rule feeds. Unlike a file or a socket name, that belongs to
// the namespace, takes CAP_NET_ADMIN to hold, and is freed however its holder ends.
type Lock struct {
	socket socket
	table  Table
}

// Acquire takes the lock. It waits a moment for a holder that only looked, or is just ending.
func Acquire() (*Lock, error) {
	const attempts, pause = 10, 30 * time.Millisecond
	for range attempts - 1 {
		if lock, err := acquireNow(); !errors.Is(err, ErrRunning) {
			return lock, err
		}
		time.Sleep(pause)
	}
	return acquireNow()
}

func acquireNow() (*Lock, error) {
	var s socket
	if err := s.bindLockQueue(); err != nil {
		s.close()
		return nil, err
	}
	return &Lock{socket: s}, nil
}

func (s *socket) bindLockQueue() error {
	const (
		configMessage    = 2 // NFQNL_MSG_CONFIG
		commandAttribute = 1 // NFQA_CFG_CMD
		bindCommand      = 1 // NFQNL_CFG_CMD_BIND
	)
	_, err := s.ask(request{
		subsystem: unix.NFNL_SUBSYS_QUEUE, kind: configMessage, flags: netlink.Acknowledge, resource: config.LockQueue,
		attributes: []netlink.Attribute{{Type: commandAttribute, Data: []byte{bindCommand, 0, 0, 0}}},
	})
	if errors.Is(err, unix.EPERM) {
		// That means "taken" too. Reading the ruleset needs the same privilege.
		if _, err := s.generation(); !errors.Is(err, ErrPermission) {
			return ErrRunning
		}
	}
	return explain(err, "nfnetlink_queue")
}

// Release gives the lock up.
func (l *Lock) Release() {
	l.table.socket.close()
	l.socket.close()
}

// Running reports whether a daemon runs in this network namespace.
func Running() (bool, error) {
	lock, err := Acquire()
	if errors.Is(err, ErrRunning) {
		return true, nil
	}
	if err != nil {
		return false, err
	}
	lock.Release()
	return false, nil
}
