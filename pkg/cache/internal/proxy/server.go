package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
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
	var room waitingRoom
	return &http.Server{
		Handler:                      handler,
		DisableGeneralOptionsHandler: true,
		MaxHeaderBytes:               maxHeaderBytes,
		ErrorLog:                     p.errorLog,
		ConnState:                    func(conn net.Conn, state http.ConnState) { room.track(time.Now(), conn, state) },
		BaseContext:                  func(net.Listener) context.Context { return ctx },
		ConnContext: func(base context.Context, conn net.Conn) context.Context {
			silence(conn)
			limitUnacknowledged(conn, stallTimeout) // this also ends a client that has stopped reading
			limitUnsent(conn, unsent)
			return context.WithValue(base, connKey{}, conn)
		},
	}
}
