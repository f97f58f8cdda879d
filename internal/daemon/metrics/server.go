package metrics

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"aqmd/internal/daemon/status"
)

// Limits that keep stalled clients from using up the router's memory.
const (
	maxConnections = 128
	maxHeaderBytes = 8 << 10
	clientTimeout  = 5 * time.Second
)

// Handler serves /metrics, /status and /-/ready. It calls report once a request,
// before it writes, so a slow client holds up nothing but itself.
func Handler(report func() status.Report) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{report}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	// A compressor takes a megabyte, to save a few kilobytes.
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) {
		body, err := json.Marshal(report())
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, "%s\n", body)
	})
	mux.HandleFunc("GET /-/ready", func(w http.ResponseWriter, _ *http.Request) {
		if !report().Ready {
			http.Error(w, "no link is being managed; /status says why", http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "aqmd serves /metrics, /status and /-/ready")
	})
	return mux
}

// A Server answers on one address until it is closed.
type Server struct {
	server   *http.Server
	listener net.Listener
}

// Listen binds address and serves handler there.
func Listen(address string, handler http.Handler, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%w: 'ss -ltnp' shows who holds it; set listen to another address, or to \"\" for none", err)
	} else if err != nil {
		return nil, fmt.Errorf("%w: set listen to another address, or to \"\" for none", err)
	}
	s := &Server{
		listener: netutil.LimitListener(listener, maxConnections),
		server: &http.Server{
			Handler:        handler,
			ReadTimeout:    clientTimeout,
			WriteTimeout:   clientTimeout,
			MaxHeaderBytes: maxHeaderBytes,
			ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		},
	}
	go func() {
		if err := s.server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("HTTP has stopped", "error", err)
		}
	}()
	return s, nil
}

// Close frees the address at once, without waiting for clients.
func (s *Server) Close() {
	_ = s.server.Close()
	_ = s.listener.Close() // in case Serve has not yet begun
}
