package proxy

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	maxWaitingConns   = 1024 // on each port, with no request under way
	userHeaderTimeout = 30 * time.Second
	userIdleTimeout   = 2 * time.Minute
	// unsentLimit keeps what a dead relay or a slow client leaves in the kernel small.
	unsentLimit = 128 << 10
)

// Serve answers users and peers until ctx ends or a listener fails. It closes both listeners,
// and returns when the last request has ended. It may be called once.
func (p *Proxy) Serve(ctx context.Context, users, peers net.Listener) error {
	group, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, p.stop)
	if p.watcher != nil {
		p.background.Go(func() { p.watcher.Run(p.serving, p.checkFolder) })
	}
	if p.schemes.Downsample {
		p.background.Go(func() { p.shrinkEvicted(p.serving) })
	}
	run := func(server *http.Server, listener net.Listener) {
		context.AfterFunc(ctx, func() { _ = server.Close() })
		group.Go(func() error {
			if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) && ctx.Err() == nil {
				return fmt.Errorf("serve HTTP on %s: %w", listener.Addr(), err)
			}
			return nil
		})
	}
	forUsers := p.newServer(ctx, 0, func(w http.ResponseWriter, r *http.Request) { p.handle(w, r, p.userAt(r.RemoteAddr)) })
	forUsers.ReadHeaderTimeout, forUsers.IdleTimeout = userHeaderTimeout, userIdleTimeout
	run(forUsers, users)
	// Peers get no such timers, which would put frames on the air of an idle mesh.
	run(p.newServer(ctx, unsentLimit, func(w http.ResponseWriter, r *http.Request) { p.handle(w, r, peer) }), peers)

	err := group.Wait()
	for range maxRequests {
		p.slots <- struct{}{}
	}
	p.background.Wait()
	p.peers.kept.CloseIdleConnections()
	p.origins.closeIdle()
	return err
}

type connKey struct{}

func connOf(r *http.Request) net.Conn { return r.Context().Value(connKey{}).(net.Conn) }

func (p *Proxy) newServer(ctx context.Context, unsent int, handler http.HandlerFunc) *http.Server {
	return &http.Server{
		Handler:                      handler,
		DisableGeneralOptionsHandler: true,
		MaxHeaderBytes:               maxHeaderBytes,
		ErrorLog:                     p.errorLog,
		ConnState:                    new(waitingRoom).track,
		BaseContext:                  func(net.Listener) context.Context { return ctx },
		ConnContext: func(base context.Context, conn net.Conn) context.Context {
			silence(conn)
			limitUnacknowledged(conn, stallTimeout) // this also ends a client that has stopped reading
			limitUnsent(conn, unsent)
			return context.WithValue(base, connKey{}, conn)
		},
	}
}

// A waitingRoom bounds idle connections without a timer: when it is full, the oldest is closed.
type waitingRoom struct {
	mu     sync.Mutex
	conns  list.List // oldest first
	places map[net.Conn]*list.Element
}

func (r *waitingRoom) track(conn net.Conn, state http.ConnState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.leave(conn)
	if state != http.StateNew && state != http.StateIdle {
		return
	}
	if r.conns.Len() == maxWaitingConns {
		oldest := r.conns.Front().Value.(net.Conn)
		r.leave(oldest)
		_ = oldest.Close()
	}
	if r.places == nil {
		r.places = map[net.Conn]*list.Element{}
	}
	r.places[conn] = r.conns.PushBack(conn)
}

func (r *waitingRoom) leave(conn net.Conn) {
	if place := r.places[conn]; place != nil {
		r.conns.Remove(place)
		delete(r.places, conn)
	}
}
