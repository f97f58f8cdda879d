// Package web is the daemon's HTTP side: its routes, the live page and the server.
package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"

	"aqmd/internal/daemon/metrics"
	"aqmd/internal/daemon/status"
)

// A Source is the daemon, as the routes see it. Each route asks once, before
// it writes, so a slow client never holds up the daemon.
type Source struct {
	Listen  string // as configured
	Report  func() status.Report
	History func(HistoryQuery) History
}

// Handler serves every route.
func Handler(source Source) http.Handler {
	own := ownNames(source.Listen)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", metrics.Handler(source.Report))
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, r *http.Request) {
		report := source.Report()
		if !own.include(r.Host) {
			report.Links = withoutAddresses(report.Links)
		}
		writeJSON(w, report)
	})
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) {
		if !source.Report().Ready {
			http.Error(w, "no link is being managed; /status says why", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	mux.Handle("GET /history", own.guard(historyHandler(source.History)))
	mux.Handle("GET /{$}", own.guard(http.HandlerFunc(servePageFile)))
	mux.Handle("GET /page/{file}", own.guard(http.HandlerFunc(servePageFile)))
	return mux
}

func withoutAddresses(links []status.Link) []status.Link {
	links = slices.Clone(links)
	for i := range links {
		hosts := make([]status.Host, len(links[i].Hosts))
		for j, host := range links[i].Hosts {
			hosts[j].Throughput = host.Throughput
		}
		links[i].Hosts = hosts
	}
	return links
}

func writeJSON[T status.Report | History](w http.ResponseWriter, value T) {
	body, err := json.Marshal(value)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(append(body, '\n'))
}
