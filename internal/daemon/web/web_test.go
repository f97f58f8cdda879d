package web

import (
	"encoding/json"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"

	"aqmd/internal/daemon/history"
	"aqmd/internal/daemon/status"
)

const device = "198.18.1.7"

func source(ready bool) Source {
	report := status.Report{PID: 7, Ready: ready, Links: []status.Link{{
		Interface: "wan", Direction: "up", Hosts: []status.Host{{Address: netip.MustParseAddr(device), Throughput: 5}},
	}}}
	return Source{
		Listen:  "Router.lan:9477",
		Report:  func() status.Report { return report },
		History: func(HistoryQuery) History { return History{} },
	}
}

func request(source Source, method, host, path string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, path, http.NoBody)
	r.Host = host
	response := httptest.NewRecorder()
	Handler(source).ServeHTTP(response, r)
	return response
}

func TestRoutes(t *testing.T) {
	for _, test := range []struct {
		ready        bool
		method, path string
		want         int
	}{
		{true, http.MethodGet, "/-/ready", http.StatusOK},
		{true, http.MethodHead, "/-/ready", http.StatusOK},
		{false, http.MethodGet, "/-/ready", http.StatusServiceUnavailable},
		{false, http.MethodGet, "/status", http.StatusOK},
		{false, http.MethodGet, "/", http.StatusOK},
		{true, http.MethodGet, "/history?span=24h&after=1.5", http.StatusOK},
		{true, http.MethodGet, "/history?span=1y", http.StatusBadRequest},
		{true, http.MethodGet, "/history?after=NaN", http.StatusBadRequest},
		{true, http.MethodPost, "/", http.StatusMethodNotAllowed},
		{true, http.MethodPost, "/status", http.StatusMethodNotAllowed},
		{true, http.MethodDelete, "/metrics", http.StatusMethodNotAllowed},
		{true, http.MethodGet, "/debug/pprof/", http.StatusNotFound},
		{true, http.MethodGet, "/page/absent.js", http.StatusNotFound},
		{true, http.MethodGet, "/page/..%2fpage.go", http.StatusNotFound},
	} {
		if got := request(source(test.ready), test.method, "127.0.0.1:9477", test.path).Code; got != test.want {
			t.Errorf("%+v: got %d", test, got)
		}
	}
}

func TestAForeignNameGetsNoPageAndNoAddress(t *testing.T) {
	for host, own := range map[string]bool{
		"127.0.0.1:9477": true, "198.18.1.1": true, "[::1]:8000": true, "[2001:db8::1]": true,
		"localhost:9477": true, "LOCALHOST.": true, "router.lan:9477": true,
		"site.example": false, "localhost.site.example:9477": false, "127.0.0.1.site.example": false, "": false, ":9477": false,
	} {
		for _, path := range []string{"/", "/history", "/page/index.html"} {
			response := request(source(true), http.MethodGet, host, path)
			if want := map[bool]int{true: http.StatusOK, false: http.StatusForbidden}[own]; response.Code != want {
				t.Errorf("%q %s: got %d, want %d", host, path, response.Code, want)
			}
			if policy := response.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
				t.Errorf("%q %s: the policy is %q", host, path, policy)
			}
		}
		body := request(source(true), http.MethodGet, host, "/status").Body
		var report status.Report
		if err := json.Unmarshal(body.Bytes(), &report); err != nil || report.Links[0].Hosts[0].Throughput != 5 {
			t.Fatalf("%q: /status gave %s: %v", host, body, err)
		}
		if strings.Contains(body.String(), device) != own {
			t.Errorf("%q: /status gave %s", host, body)
		}
		if scrape := request(source(true), http.MethodGet, host, "/metrics"); scrape.Code != http.StatusOK || strings.Contains(scrape.Body.String(), device) {
			t.Errorf("%q: /metrics gave %d: %s", host, scrape.Code, scrape.Body)
		}
	}
}

func TestThePageIsSmallAndEachFileHasAType(t *testing.T) {
	files, err := fs.Glob(pageFiles, "page/*")
	if err != nil || len(files) == 0 {
		t.Fatal(files, err)
	}
	size := 0
	for _, file := range files {
		response := request(source(true), http.MethodGet, "localhost", "/"+file)
		if size += response.Body.Len(); response.Code != http.StatusOK || response.Header().Get("Content-Type") == "" {
			t.Errorf("%s: got %d, %v", file, response.Code, response.Header())
		}
	}
	if size >= 100_000 {
		t.Errorf("the page has %d bytes", size)
	}
}

func FuzzHistoryQuery(f *testing.F) {
	f.Add("24h", "12.5")
	f.Add("", "-1e999")
	f.Fuzz(func(t *testing.T, span, after string) {
		query, err := parseHistoryQuery(map[string][]string{"span": {span}, "after": {after}})
		if err == nil && query.Span != history.TenMinutes && query.Span != history.Day {
			t.Errorf("took %+v", query)
		}
	})
}
