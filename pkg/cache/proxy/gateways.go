package proxy

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	maxGatewaysTried = 4
	// gatewayMemory is how long a choice stands. The next request after it looks for a nearer one.
	gatewayMemory = 10 * time.Minute
	searchTimeout = 10 * time.Second
)

// throughGateway sends a request to the nearest gateway, and to the next nearest if that fails.
func (p *Proxy) throughGateway(req *request) (*http.Response, error) {
	var tried []netip.Addr
	last := faultf(noGateway, "no gateway answered; start a node that has an uplink with --gateway")
	for len(tried) < maxGatewaysTried {
		gateway, err := p.gateways.choose(req.Context(), tried)
		if err != nil {
			break
		}
		res, err := p.sendTo(req, gateway)
		if err == nil {
			p.gateways.remember(gateway)
			return res, nil
		}
		last = asFault(err)
		// A dead uplink may be just one dead origin, so that gateway stays until another does better.
		if req.Context().Err() == nil && (last.kind == noRoute || last.kind == noGateway) {
			p.gateways.forget(gateway)
		}
		if !worthRetrying(req, last) {
			break
		}
		tried = append(tried, gateway)
	}
	return nil, last
}

// sendTo sends a request from neighbour to neighbour. If a relay lets it down, it goes straight
// to the gateway, by whatever route the mesh finds.
func (p *Proxy) sendTo(req *request, gateway netip.Addr) (*http.Response, error) {
	route, err := p.mesh.Route(req.Context(), gateway)
	if err != nil {
		return nil, unreachable(gateway, err)
	}
	if len(route) > 2 && !req.direct() {
		res, err := p.peers.send(req, route[1:])
		if err == nil {
			return res, nil
		}
		if f := asFault(err); !worthRetrying(req, f) || f.kind == uplinkDown || f.kind == noGateway {
			return nil, f
		}
	}
	return p.peers.send(req, []netip.Addr{gateway})
}

func worthRetrying(req *request, f *fault) bool {
	_, avoidable, _ := f.kind.describe()
	return avoidable && (f.unsent || req.repeatable()) && req.Context().Err() == nil
}

// gateways remembers the gateway in use, since every search may cost a flood.
type gateways struct {
	mesh     Mesh
	log      *slog.Logger
	flights  singleflight.Group
	searches atomic.Uint64

	mu      sync.Mutex
	current netip.Addr
	chosen  time.Time
}

// choose returns the remembered gateway, or searches. Simultaneous callers share one search.
func (g *gateways) choose(ctx context.Context, except []netip.Addr) (netip.Addr, error) {
	if gateway, ok := g.recall(except); ok {
		return gateway, nil
	}
	flight := g.flights.DoChan(formatRoute(except), func() (any, error) {
		return g.search(context.WithoutCancel(ctx), except)
	})
	select {
	case result := <-flight:
		gateway, _ := result.Val.(netip.Addr)
		return gateway, result.Err
	case <-ctx.Done():
		return netip.Addr{}, ctx.Err()
	}
}

func (g *gateways) search(ctx context.Context, except []netip.Addr) (netip.Addr, error) {
	if gateway, ok := g.recall(except); ok { // another search has just ended
		return gateway, nil
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	g.searches.Add(1)
	gateway, err := g.mesh.FindGateway(ctx, except)
	if err == nil && len(except) == 0 {
		g.remember(gateway)
	}
	return gateway, err
}

func (g *gateways) recall(except []netip.Addr) (netip.Addr, bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.chosen) > gatewayMemory {
		g.current = netip.Addr{}
	}
	return g.current, g.current.IsValid() && !slices.Contains(except, g.current)
}

func (g *gateways) remember(gateway netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.current != gateway {
		g.current, g.chosen = gateway, time.Now()
		g.log.Info("using a gateway", "gateway", gateway)
	}
}

func (g *gateways) forget(gateway netip.Addr) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.current == gateway {
		g.current = netip.Addr{}
		g.log.Info("lost the gateway", "gateway", gateway)
	}
}
