package web

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"net/url"
	"strconv"

	"aqmd/internal/daemon/history"
)

// A HistoryQuery selects points.
type HistoryQuery struct {
	Span  history.Span
	After float64 // seconds of uptime
}

// A History is the JSON of GET /history.
type History struct {
	Links []LinkHistory `json:"links"`
}

// A LinkHistory holds one link's points, oldest first.
type LinkHistory struct {
	Interface string          `json:"interface"`
	Direction string          `json:"direction"`
	Points    []history.Point `json:"points"`
}

// historiesAtOnce bounds the memory of stalled clients, as a whole history is 200 kB a link.
const historiesAtOnce = 4

func historyHandler(read func(HistoryQuery) History) http.Handler {
	writing := make(chan struct{}, historiesAtOnce)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query, err := parseHistoryQuery(r.URL.Query())
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		select {
		case writing <- struct{}{}:
			defer func() { <-writing }()
			writeJSON(w, read(query))
		case <-r.Context().Done():
		}
	})
}

func parseHistoryQuery(values url.Values) (HistoryQuery, error) {
	span := cmp.Or(history.Span(values.Get("span")), history.TenMinutes)
	if span != history.TenMinutes && span != history.Day {
		return HistoryQuery{}, errors.New("span must be 10m or 24h")
	}
	after, err := strconv.ParseFloat(cmp.Or(values.Get("after"), "0"), 64)
	if err != nil || math.IsNaN(after) {
		return HistoryQuery{}, errors.New("after must be a number: seconds of the daemon's uptime")
	}
	return HistoryQuery{span, after}, nil
}
