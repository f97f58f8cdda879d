package testbed

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"time"
)

// Limits of a Stream. A packet must have room for its number.
const (
	MinStreamPayload = 4
	MaxFramePackets  = 2000
	maxStreamPackets = 20_000 // a second, since each is remembered
)

// A Stream describes video or voice over UDP: frames at a steady pace, whose packets
// leave back to back. Nothing is sent again, and nothing slows it.
type Stream struct {
	Route
	Schedule
	// Interval is the time between frames.
	Interval time.Duration
	Frame    Frame
	// Keyframe stands in for every KeyframeEvery'th frame, unless that is 0.
	Keyframe      Frame
	KeyframeEvery int
	DSCP          uint8
	// Down makes the server the sender.
	Down bool
}

// A Frame is some packets, each with Bytes of payload.
type Frame struct{ Packets, Bytes int }

// A Streamer is a running Stream.
type Streamer struct {
	task
	echoLog
}

// Validate reports what is wrong with the stream.
func (s Stream) Validate() error {
	frames := []Frame{s.Frame}
	if s.KeyframeEvery != 0 {
		frames = append(frames, s.Keyframe)
	}
	for _, frame := range frames {
		if most := FrameBytes - s.UDPHeaderBytes(); frame.Bytes < MinStreamPayload || frame.Bytes > most {
			return fmt.Errorf("a stream's packets of %d bytes: must be from %d to %d", frame.Bytes, MinStreamPayload, most)
		}
		if frame.Packets < 1 || frame.Packets > MaxFramePackets {
			return fmt.Errorf("a frame of %d packets: must be from 1 to %d", frame.Packets, MaxFramePackets)
		}
	}
	switch {
	case float64(s.Frame.Packets) > maxStreamPackets*s.Interval.Seconds():
		return fmt.Errorf("%d packets every %v: a stream sends at most %d a second", s.Frame.Packets, s.Interval, maxStreamPackets)
	case s.KeyframeEvery < 0:
		return fmt.Errorf("a keyframe every %d frames: must not be negative", s.KeyframeEvery)
	case s.DSCP > 63:
		return fmt.Errorf("DSCP %d: must be from 0 to 63", s.DSCP)
	}
	return nil
}

// StartStream starts a stream in the background. A later failure shows in Err.
func (tb *Testbed) StartStream(spec Stream) (_ *Streamer, err error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	s := &Streamer{}
	s.task, err = tb.spawnUDP("stream", spec.Route, spec.Down, spec.DSCP<<2, func(ctx context.Context, ends udpEnds) error {
		if err := stampArrivals(ends.receiver); err != nil {
			return err
		}
		go s.receive(ends.receiver)
		if err := spec.run(ctx, func(ctx context.Context) error { return s.send(ctx, spec, ends) }); err != nil {
			return err
		}
		// The last packets are still on their way, and must not look lost.
		return Sleep(ctx, MaxLoadTime)
	})
	return s, err
}

func (s *Streamer) send(ctx context.Context, spec Stream, ends udpEnds) error {
	packet, number, due := make([]byte, FrameBytes), uint32(0), time.Now()
	for count := 0; ; count++ {
		frame := spec.Frame
		if spec.KeyframeEvery > 0 && count%spec.KeyframeEvery == 0 {
			frame = spec.Keyframe
		}
		for range frame.Packets {
			binary.BigEndian.PutUint32(packet, number)
			number++
			s.noteSent()
			if _, err := ends.sender.WriteToUDPAddrPort(packet[:frame.Bytes], ends.to); err != nil {
				return err
			}
		}
		// After a stall, catching up in one burst would be a different load from the one asked for.
		if due = due.Add(spec.Interval); time.Until(due) < 0 {
			due = time.Now().Add(spec.Interval)
		}
		if err := Sleep(ctx, time.Until(due)); err != nil {
			return err
		}
	}
}

// receive reads until conn is closed.
func (s *Streamer) receive(conn *net.UDPConn) {
	number, ancillary := make([]byte, 4), make([]byte, 64)
	for {
		n, ancillaryBytes, _, _, err := conn.ReadMsgUDPAddrPort(number, ancillary)
		if err != nil {
			return
		}
		if n == len(number) {
			s.record(binary.BigEndian.Uint32(number), arrivalTime(ancillary[:ancillaryBytes]))
		}
	}
}
