package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"syscall"
	"time"
)

const (
	requestTimeout = 3 * time.Second
	maxReportSize  = 8 << 20
)

// ErrNoDaemon reports an address at which nothing listens.
var ErrNoDaemon = errors.New("no aqmd answers")

// A Client asks one daemon for its reports.
type Client struct {
	address string
	http    http.Client
}

// NewClient returns a client of the daemon that was told to listen on listen.
func NewClient(listen string) *Client {
	return &Client{
		address: reachable(listen),
		http: http.Client{
			Timeout: requestTimeout,
			// Unlike the default transport, this one ignores $HTTP_PROXY.
			Transport:     &http.Transport{},
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// reachable turns "every address" into the loopback one. Go's wildcard
// listeners take IPv4 whichever way they were spelled.
func reachable(listen string) string {
	host, port, err := net.SplitHostPort(listen)
	if address, _ := netip.ParseAddr(host); err == nil && (host == "" || address.IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return listen
}

// Fetch returns the daemon's report as of now.
func (c *Client) Fetch(ctx context.Context) (*Report, error) {
	target := url.URL{Scheme: "http", Host: c.address, Path: "/status"}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.explain(err)
	}
	defer func() { _ = response.Body.Close() }()

	var report Report
	if response.StatusCode != http.StatusOK {
		return nil, c.stranger(fmt.Sprintf("/status gave HTTP %d", response.StatusCode))
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxReportSize)).Decode(&report); err != nil || report.PID == 0 {
		return nil, c.stranger("/status is not a report")
	}
	return &report, nil
}

func (c *Client) explain(err error) error {
	var failure *url.Error
	if errors.As(err, &failure) {
		err = failure.Err
	}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return fmt.Errorf("%w at %s: start it, or say where it listens with --listen or --config", ErrNoDaemon, c.address)
	case failure != nil && failure.Timeout():
		return fmt.Errorf("%s gave no answer within %v: aqmd may be frozen, or a firewall in the way", c.address, requestTimeout)
	}
	return fmt.Errorf("cannot ask aqmd at %s: %w", c.address, err)
}

func (c *Client) stranger(sign string) error {
	return fmt.Errorf("what listens at %s is not aqmd (%s): say where aqmd listens with --listen or --config", c.address, sign)
}

// Sample returns a report whose links have their rates over the window that it waits.
func (c *Client) Sample(ctx context.Context, window time.Duration) (*Report, error) {
	before, err := c.Fetch(ctx)
	if err != nil {
		return nil, err
	}
	select {
	case <-time.After(window):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	report, err := c.Fetch(ctx)
	if err != nil {
		return nil, err
	}
	report.FillRecent(before)
	return report, nil
}
