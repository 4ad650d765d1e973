package node

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/geocast"
	"github.com/manetd/manetd/pkg/ifaces"
)

// mesh lets ordinary goroutines ask the router and wait for its answer. It is the cache's view of the node.
type mesh struct{ engine *engine }

func (m mesh) Find(ctx context.Context, service string, except []netip.Addr) (netip.Addr, error) {
	node, _, err := m.Seek(ctx, service, except)
	return node, err
}

// Seek is Find, with what the provider says about its offer.
func (m mesh) Seek(ctx context.Context, service string, except []netip.Addr) (node netip.Addr, detail string, err error) {
	e := m.engine
	skip := dsr.PathOf(except)
	for {
		found, err := e.await(ctx, question{service: service}, func(now time.Time) { e.router.Seek(now, service, skip, &e.out) })
		switch {
		case err != nil:
			return node, "", err
		case found.Kind != dsr.ServiceFound:
			return node, "", fmt.Errorf("no node offers %q", service)
		case !slices.Contains(skip, found.Node): // else this was the answer to another caller's search
			return found.Node.IP(), found.Detail, nil
		}
	}
}

func (m mesh) Route(ctx context.Context, dst netip.Addr) ([]netip.Addr, error) {
	e := m.engine
	if !dst.Is4() || !e.isHost(dst.As4()) {
		return nil, fmt.Errorf("%s is not in the mesh", dst)
	}
	var route dsr.Path
	e.step(func(now time.Time) { route = e.router.Route(now, dst.As4()) })
	if route == nil {
		found, err := e.await(ctx, question{node: dst.As4()}, func(now time.Time) { e.router.Discover(now, dst.As4(), &e.out) })
		if err != nil {
			return nil, err
		}
		if route = found.Path; route == nil {
			return nil, fmt.Errorf("no route to %s", dst)
		}
	}
	return route.IPs(), nil
}

func (mesh) Dial(ctx context.Context, node netip.Addr) (net.Conn, error) {
	dialer := net.Dialer{Control: ifaces.BindToDevice(TunnelName), KeepAlive: -1}
	return dialer.DialContext(ctx, "tcp4", netip.AddrPortFrom(node, cache.PeerPort).String())
}

func (m mesh) Way(dst netip.Addr) (onward []netip.Addr, hasBackup bool) {
	if e := m.engine; dst.Is4() {
		e.step(func(now time.Time) {
			if route := e.router.Route(now, dst.As4()); route != nil {
				onward, hasBackup = route[1:].IPs(), e.router.Forks(now, dst.As4())
			}
		})
	}
	return onward, hasBackup
}

func (m mesh) Broadcast(payload []byte) { m.Post(nil, payload) }

func (m mesh) Post(way []netip.Addr, payload []byte) {
	m.engine.step(func(now time.Time) { m.engine.post(now, cacheChannel, way, payload) })
}

// Geocast widens its zone only once: the area may well be empty by now, and copies have their TTL.
func (m mesh) Geocast(area geocast.Circle, payload []byte) (err error) {
	e := m.engine
	e.step(func(now time.Time) {
		_, err = e.caster(now).Send(now, geocast.Message{Topic: cacheChannel, Area: area, Payload: payload, Widenings: 1}, &e.cast)
	})
	return err
}

func (m mesh) Sweep(towards geocast.Position, hops, widening int, payload []byte) (err error) {
	e := m.engine
	e.step(func(now time.Time) {
		err = e.caster(now).Sweep(now, geocast.Sweep{Topic: cacheChannel, Towards: towards, Hops: hops, Widening: widening, Payload: payload}, &e.cast)
	})
	return err
}

func (m mesh) Position() geocast.Position { return m.engine.locator.at(time.Now()) }

// A question is a search for a node or for a service.
type question struct {
	node    dsr.Addr
	service string
}

// waiters are the callers of searches in progress. Every search ends in an event, which empties its row.
type waiters map[question]*answer

type answer struct {
	ready chan struct{}
	event dsr.Event
}

// await starts a search with ask, and returns the event that ends it.
func (e *engine) await(ctx context.Context, q question, ask func(now time.Time)) (dsr.Event, error) {
	var a *answer
	e.step(func(now time.Time) {
		if a = e.waiters[q]; a == nil {
			a = &answer{ready: make(chan struct{})}
			e.waiters[q] = a
		}
		ask(now)
	})
	if a == nil {
		return dsr.Event{}, net.ErrClosed
	}
	select {
	case <-a.ready:
		return a.event, nil
	case <-ctx.Done():
		return dsr.Event{}, ctx.Err()
	}
}

func (w waiters) notify(event dsr.Event) {
	var q question
	switch event.Kind {
	case dsr.RouteFound, dsr.RouteNotFound:
		q.node = event.Node
	case dsr.ServiceFound, dsr.ServiceNotFound:
		q.service = event.Service
	default:
		return
	}
	if a := w[q]; a != nil {
		a.event = event
		close(a.ready)
		delete(w, q)
	}
}
