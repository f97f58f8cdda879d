package web

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"golang.org/x/net/netutil"
)

// Limits that keep stalled clients from using up the router's memory.
const (
	maxConnections = 128
	maxHeaderBytes = 8 << 10
	clientTimeout  = 5 * time.Second
)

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
