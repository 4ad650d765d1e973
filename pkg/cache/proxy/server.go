package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	maxWaitingConns   = 256 // on each port, with no request under way
	userHeaderTimeout = 30 * time.Second
	userIdleTimeout   = 2 * time.Minute
)

// Serve answers users and peers until ctx ends or a listener fails. It closes both listeners,
// and returns when the last request has ended. It may be called once.
func (p *Proxy) Serve(ctx context.Context, users, peers net.Listener) error {
	group, ctx := errgroup.WithContext(ctx)
	run := func(server *http.Server, listener net.Listener) {
		context.AfterFunc(ctx, func() { _ = server.Close() })
		group.Go(func() error {
			if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) && ctx.Err() == nil {
				return fmt.Errorf("serve HTTP on %s: %w", listener.Addr(), err)
			}
			return nil
		})
	}
	forUsers := p.newServer(ctx, func(w http.ResponseWriter, r *http.Request) { p.handle(w, r, userAt(r.RemoteAddr)) })
	forUsers.ReadHeaderTimeout, forUsers.IdleTimeout = userHeaderTimeout, userIdleTimeout
	run(forUsers, users)
	// Peers get no such timers, which would put frames on the air of an idle mesh.
	run(p.newServer(ctx, func(w http.ResponseWriter, r *http.Request) { p.handle(w, r, peer) }), peers)

	err := group.Wait()
	for range maxRequests {
		p.slots <- struct{}{}
	}
	p.peers.kept.CloseIdleConnections()
	if p.uplink != nil {
		p.uplink.forMesh.CloseIdleConnections()
		p.uplink.forOwner.CloseIdleConnections()
	}
	return err
}

// userAt trusts loopback alone, in case the proxy listens where the mesh can reach it.
func userAt(remote string) sender {
	if addr, err := netip.ParseAddrPort(remote); err == nil && addr.Addr().IsLoopback() {
		return owner
	}
	return guest
}

type sessionKey struct{}

// A session is what a handler may need to know about its connection.
type session struct {
	conn    net.Conn
	serving context.Context
}

func connOf(r *http.Request) net.Conn { return r.Context().Value(sessionKey{}).(session).conn }

// servingContext ends with Serve, whatever the client does.
func servingContext(r *http.Request) context.Context {
	return r.Context().Value(sessionKey{}).(session).serving
}

func (p *Proxy) newServer(ctx context.Context, handler http.HandlerFunc) *http.Server {
	return &http.Server{
		Handler:                      handler,
		DisableGeneralOptionsHandler: true,
		MaxHeaderBytes:               maxHeaderBytes,
		ErrorLog:                     p.errorLog,
		ConnState:                    new(waitingRoom).track,
		BaseContext:                  func(net.Listener) context.Context { return ctx },
		ConnContext: func(base context.Context, conn net.Conn) context.Context {
			silence(conn)
			return context.WithValue(base, sessionKey{}, session{conn: conn, serving: ctx})
		},
	}
}

// A waitingRoom bounds idle connections without a timer: when it is full, the oldest is closed.
type waitingRoom struct {
	mu    sync.Mutex
	conns []net.Conn // oldest first
}

func (r *waitingRoom) track(conn net.Conn, state http.ConnState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.conns = slices.DeleteFunc(r.conns, func(other net.Conn) bool { return other == conn })
	if state != http.StateNew && state != http.StateIdle {
		return
	}
	if len(r.conns) == maxWaitingConns {
		_ = r.conns[0].Close()
		r.conns = slices.Delete(r.conns, 0, 1)
	}
	r.conns = append(r.conns, conn)
}
