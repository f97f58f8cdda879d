package testbed

import (
	"context"
	"io"
	"time"

	"golang.org/x/sync/errgroup"
)

// Transfer opens a connection and sends bytes over it. It returns the time from
// the first SYN until the last byte is read. spec's Schedule is not used.
func (tb *Testbed) Transfer(ctx context.Context, spec TCP, bytes int64) (time.Duration, error) {
	return tb.transfer(ctx, spec, bytes, false)
}

// transfer, if confirmed, lasts until the sender hears that the last byte is read.
func (tb *Testbed) transfer(ctx context.Context, spec TCP, bytes int64, confirmed bool) (time.Duration, error) {
	client, listener, err := tb.listen(spec)
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	began := time.Now()
	sender, receiver, err := tb.handshake(ctx, spec, client, listener)
	if err != nil {
		return 0, err
	}
	if spec.Down {
		sender, receiver = receiver, sender
	}
	group, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { _, _ = sender.Close(), receiver.Close() })
	group.Go(func() error {
		for left := bytes; left > 0; left -= int64(len(payload)) {
			if _, err := sender.Write(payload[:min(left, int64(len(payload)))]); err != nil {
				return err
			}
		}
		if err := sender.CloseWrite(); err != nil || !confirmed {
			return err
		}
		_, err := io.Copy(io.Discard, sender)
		return err
	})
	group.Go(func() error {
		if _, err := io.Copy(io.Discard, receiver); err != nil || !confirmed {
			return err
		}
		return receiver.CloseWrite()
	})
	err = group.Wait()
	return time.Since(began), err
}
