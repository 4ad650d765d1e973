package proxy

import (
	"context"
	"encoding/hex"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sync/singleflight"

	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// GatewayService is the name under which a gateway offers its uplink on the mesh.
const GatewayService = "gateway"

const (
	sitePrefix = "site/"
	meshSuffix = ".mesh"

	maxSourcesTried = 4
	maxSources      = 256
	// sourceMemory is how long a choice stands. The next request after it looks for a nearer one.
	sourceMemory  = 10 * time.Minute
	searchTimeout = 10 * time.Second
)

// towardsSource passes a request one step on its way.
func (p *Proxy) towardsSource(req *request) (*http.Response, error) {
	switch {
	case len(req.onward) > 0 && (req.reroute || req.keeper == p.address):
		return p.sendTo(req, req.onward[len(req.onward)-1])
	case len(req.onward) > 0:
		return p.peers.send(req, req.onward)
	case p.isSource(req):
		res, err := p.fromOrigin(req)
		if err == nil || req.from == peer || req.site != "" || !worthRetrying(req, asFault(err)) {
			return res, err
		}
		return p.toSource(req, asFault(err))
	case req.from == peer:
		return nil, faultf(noGateway, "%s is not the source of that", p.name)
	case req.node.IsValid():
		return p.sendTo(req, req.node)
	case req.site != "":
		return p.toSource(req, faultf(noSite, "no node in reach is named %s, or mirrors a site by that name", req.site))
	}
	return p.toSource(req, faultf(noGateway, "no gateway answered; start a node that has an uplink with --gateway"))
}

func (req *request) service() string {
	if req.site != "" {
		return sitePrefix + req.site
	}
	return GatewayService
}

// toSource sends a request to the nearest source, and to the next nearest if that fails. last is the error if there is none.
func (p *Proxy) toSource(req *request, last *fault) (*http.Response, error) {
	service := req.service()
	var tried []netip.Addr
	for len(tried) < maxSourcesTried {
		source, err := p.sources.choose(req.Context(), service, tried)
		if err != nil {
			break
		}
		res, err := p.sendTo(req, source)
		if err == nil {
			p.sources.remember(service, source)
			return res, nil
		}
		last = asFault(err)
		// A dead uplink may be just one dead origin, so that gateway stays until another does better.
		if req.Context().Err() == nil && (last.kind == noRoute || last.kind == noGateway) {
			p.sources.forget(service, source)
		}
		if !worthRetrying(req, last) {
			break
		}
		tried = append(tried, source)
	}
	return nil, last
}

// sendTo sends a request from neighbour to neighbour. If a relay lets it down, it goes straight
// to the source, by whatever route the mesh finds.
func (p *Proxy) sendTo(req *request, source netip.Addr) (*http.Response, error) {
	route, err := p.mesh.Route(req.Context(), source)
	if err != nil {
		return nil, unreachable(source, err)
	}
	if !req.searched && p.searchable(req, len(route)-1) {
		req.searched = true
		if res := p.discover(req, route[1:]); res != nil {
			return res, nil
		}
	}
	if len(route) > 2 && !req.direct() {
		if req.from != peer && req.keeper.IsValid() && !slices.Contains(route, req.keeper) {
			route = []netip.Addr{p.address, req.keeper, source} // the head finds its own way on
		}
		res, err := p.peers.send(req, route[1:])
		if err == nil {
			return res, nil
		}
		if f := asFault(err); !worthRetrying(req, f) || f.kind == uplinkDown || f.kind == noGateway {
			return nil, f
		}
		if asFault(err).kind == noRoute {
			p.know(func(k *knowledge, now time.Time) { k.cluster.Lost(now, route[1]) })
		}
	}
	return p.peers.send(req, []netip.Addr{source})
}

func worthRetrying(req *request, f *fault) bool {
	return f.kind.avoidable() && (f.unsent || req.repeatable()) && req.Context().Err() == nil
}

// Gateway returns the node that requests for the outside go to, if one is chosen.
func (p *Proxy) Gateway() netip.Addr {
	if node, chosen := p.sources.recall(GatewayService, nil); chosen {
		return node
	}
	return netip.Addr{}
}

// Offers reports whether this node is the source or the holder that a search for service asks for. Gateways are the caller's to offer.
func (p *Proxy) Offers(service string) bool {
	if wanted, ok := strings.CutPrefix(service, objectPrefix); ok {
		id, err := hex.DecodeString(wanted)
		return err == nil && len(id) == len(store.ID{}) && p.schemes.Interception && p.store.Holds(store.ID(id))
	}
	site, ok := strings.CutPrefix(service, sitePrefix)
	return ok && (site == p.site || p.mirrors[site] != nil)
}

// sources remembers the node in use for each service, since every search may cost a flood.
type sources struct {
	mesh     Mesh
	log      *slog.Logger
	flights  singleflight.Group
	searches atomic.Uint64

	mu     sync.Mutex
	chosen *simplelru.LRU[string, choice]
}

type choice struct {
	node netip.Addr
	at   time.Time
}

func newSources(mesh Mesh, log *slog.Logger) *sources {
	chosen, _ := simplelru.NewLRU[string, choice](maxSources, nil) // fails only for a size below 1
	return &sources{mesh: mesh, log: log, chosen: chosen}
}

// choose returns the remembered source, or searches. Simultaneous callers share one search.
func (s *sources) choose(ctx context.Context, service string, except []netip.Addr) (netip.Addr, error) {
	if node, ok := s.recall(service, except); ok {
		return node, nil
	}
	flight := s.flights.DoChan(service+" "+formatRoute(except), func() (any, error) {
		return s.search(context.WithoutCancel(ctx), service, except)
	})
	select {
	case result := <-flight:
		node, _ := result.Val.(netip.Addr)
		return node, result.Err
	case <-ctx.Done():
		return netip.Addr{}, ctx.Err()
	}
}

func (s *sources) search(ctx context.Context, service string, except []netip.Addr) (netip.Addr, error) {
	if node, ok := s.recall(service, except); ok { // another search has just ended
		return node, nil
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	s.searches.Add(1)
	node, err := s.mesh.Find(ctx, service, except)
	if err == nil && len(except) == 0 {
		s.remember(service, node)
	}
	return node, err
}

func (s *sources) recall(service string, except []netip.Addr) (netip.Addr, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, ok := s.chosen.Get(service)
	if ok && time.Since(c.at) > sourceMemory {
		s.chosen.Remove(service)
		ok = false
	}
	return c.node, ok && !slices.Contains(except, c.node)
}

func (s *sources) remember(service string, node netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c, _ := s.chosen.Peek(service); c.node != node {
		s.chosen.Add(service, choice{node, time.Now()})
		s.log.Info("using a source", "for", service, "node", node)
	}
}

func (s *sources) forget(service string, node netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c, _ := s.chosen.Peek(service); c.node == node {
		s.chosen.Remove(service)
		s.log.Info("lost a source", "for", service, "node", node)
	}
}
