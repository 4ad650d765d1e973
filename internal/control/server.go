package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
)

const (
	statusPath    = "/v1/status"
	routesPath    = "/v1/routes"
	neighborsPath = "/v1/neighbors"

	maxClients     = 32
	maxHeaderBytes = 8 << 10
	requestTimeout = 5 * time.Second
)

// A Server owns the control socket.
type Server struct {
	listener net.Listener
	http     *http.Server
	mux      *http.ServeMux
	streams  atomic.Int32
}

// Listen creates the socket at path, and its folder, for the daemon's user and
// group alone. It replaces a dead daemon's socket, but not a live one's. Clients
// that connect before Serve is called wait for it.
func Listen(path string) (*Server, error) {
	address, err := socketAddress(path)
	if err != nil {
		return nil, err
	}
	listener, err := listenPrivately(address)
	if err != nil {
		return nil, fmt.Errorf("control socket %s: %w; %s", path, err, listenAdvice(err))
	}
	return &Server{
		listener: netutil.LimitListener(listener, maxClients),
		mux:      http.NewServeMux(),
		http: &http.Server{
			ReadTimeout:    requestTimeout,
			WriteTimeout:   requestTimeout,
			MaxHeaderBytes: maxHeaderBytes,
		},
	}, nil
}

func listenAdvice(err error) string {
	const elsewhere = "choose another path with --socket"
	switch {
	case errors.Is(err, errInUse):
		return "stop it, or " + elsewhere
	case errors.Is(err, fs.ErrPermission):
		return "run manetd with sudo, or " + elsewhere
	default:
		return elsewhere
	}
}

// Serve answers clients from d until ctx ends or Close is called, and then
// returns nil. The socket is gone when it returns. Call it once.
func (s *Server) Serve(ctx context.Context, d Daemon) error {
	mux := s.mux
	mux.Handle("GET "+statusPath, answer(d.Status))
	mux.Handle("GET "+routesPath, answer(func() []Route { return orEmpty(d.Routes()) }))
	mux.Handle("GET "+neighborsPath, answer(func() []Neighbor { return orEmpty(d.Neighbors()) }))
	s.http.Handler = mux

	stop := context.AfterFunc(ctx, func() { _ = s.Close() })
	defer stop()
	if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("control socket: %w", err)
	}
	return nil
}

// Close drops the clients and removes the socket. It may be called more than
// once, with or without Serve.
func (s *Server) Close() error {
	for _, err := range []error{s.http.Close(), s.listener.Close()} {
		if err != nil && !errors.Is(err, net.ErrClosed) {
			return fmt.Errorf("close the control socket: %w", err)
		}
	}
	return nil
}

func answer[T any](state func() T) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		body, err := json.Marshal(state())
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(body) // a client that has left needs no answer
	}
}
