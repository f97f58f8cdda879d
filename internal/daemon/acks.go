package daemon

import (
	"errors"
	"time"

	"aqmd/internal/autorate"
	"aqmd/internal/config"
	"aqmd/internal/datapath"
	"aqmd/internal/verdict"
)

// An ackListener shows a line the acknowledgements of its uploads, where no link manages what comes down.
type ackListener struct {
	group  uint16 // 0 while it does not listen
	copies *verdict.Copies
}

// listen takes the first group that is free. Without one, probes have to do.
func (a *ackListener) listen(line *datapath.Line) (err error) {
	const tries = 256
	for group := uint16(config.LockQueue); a.copies == nil; group++ {
		a.copies, err = verdict.OpenCopies(group)
		if err == nil {
			a.group = group
			go show(a.copies, line)
		} else if !errors.Is(err, verdict.ErrQueueTaken) || group == config.LockQueue+tries {
			return err
		}
	}
	return nil
}

func show(copies *verdict.Copies, line *datapath.Line) {
	for packet, err := copies.Next(); err == nil; packet, err = copies.Next() {
		line.See(autorate.Down, time.Now(), packet, len(packet))
	}
}

func (a *ackListener) stop() {
	if a.copies != nil {
		_ = a.copies.Close()
	}
	*a = ackListener{}
}
