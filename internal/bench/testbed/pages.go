package testbed

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// maxOpenPages bounds the sockets in use. A page that finds no room never ends.
const maxOpenPages = 300

// Pages describes short transfers at Poisson times, each on a new connection.
type Pages struct {
	// TCP's Down makes them downloads; otherwise they are posts.
	TCP
	Bytes int64
	// Interval is the mean time from the start of one to the start of the next.
	Interval time.Duration
	// Seed picks the times.
	Seed uint64
}

// A Page is one transfer. Took runs from the first SYN until the client has read the last
// byte, or has heard that the server has. It is 0 as long as that has not happened.
type Page struct {
	Began time.Time
	Took  time.Duration
}

// A Browser is a running Pages.
type Browser struct {
	task

	mu    sync.Mutex
	pages []Page
}

// Validate reports what is wrong with the pages.
func (p Pages) Validate() error {
	if p.Bytes < 1 || p.Interval < time.Millisecond {
		return fmt.Errorf("pages of %d bytes every %v: need at least 1 byte and 1 ms", p.Bytes, p.Interval)
	}
	return nil
}

// StartPages starts the transfers in the background. A later failure shows in Err.
func (tb *Testbed) StartPages(spec Pages) (*Browser, error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	b := &Browser{}
	b.task = tb.spawn("pages", func(ctx context.Context) error {
		// Pages that are open at the stop time may still end.
		open, ctx := errgroup.WithContext(ctx)
		open.SetLimit(maxOpenPages)
		err := spec.run(ctx, func(starting context.Context) error {
			random, due := rand.New(rand.NewPCG(spec.Seed, 0)), time.Now()
			for {
				due = due.Add(time.Duration(random.ExpFloat64() * float64(spec.Interval)))
				if err := Sleep(starting, time.Until(due)); err != nil {
					return err
				}
				n := b.begin()
				open.TryGo(func() error { return b.fetch(ctx, tb, spec, n) })
			}
		})
		return errors.Join(err, open.Wait())
	})
	return b, nil
}

func (b *Browser) begin() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pages = append(b.pages, Page{Began: time.Now()})
	return len(b.pages) - 1
}

func (b *Browser) fetch(ctx context.Context, tb *Testbed, spec Pages, n int) error {
	took, err := tb.transfer(ctx, spec.TCP, spec.Bytes, !spec.Down)
	if errors.Is(err, unix.ETIMEDOUT) {
		return nil // TCP gave up, which is a figure and no fault of the testbed.
	} else if err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pages[n].Took = took
	return nil
}

// Between gives the pages begun from one time until another.
func (b *Browser) Between(from, until time.Time) []Page {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(b.pages), func(page Page) bool { return page.Began.Before(from) || !page.Began.Before(until) })
}

// Settle waits until the pages begun before t have ended. It gives up after patience.
func (b *Browser) Settle(ctx context.Context, t time.Time, patience time.Duration) error {
	for time.Since(t) < patience && slices.ContainsFunc(b.Between(time.Time{}, t), func(page Page) bool { return page.Took == 0 }) {
		if err := Sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}
