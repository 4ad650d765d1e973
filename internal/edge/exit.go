package edge

import (
	"net/netip"
	"slices"
	"time"

	"github.com/manetd/manetd/pkg/cache"
)

const (
	maxExits    = 8192 // destinations
	maxSearches = 32
	maxHeld     = 64 // packets waiting for one search

	// choiceLasts is how long a gateway is used for new destinations before a nearer one is sought.
	choiceLasts = 10 * time.Minute
	// exitIdle is how long an unused destination keeps its node. NAT forgets most flows sooner.
	exitIdle = 30 * time.Minute
	// unansweredAfter is when a gateway that brings nothing back is doubted.
	unansweredAfter = 2 * time.Second
	// searchGap spaces searches for a gateway while there is no better one.
	searchGap = 3 * time.Second
)

// An exit is the node through which one destination is reached. It stays while that node works, since NAT ties flows to it.
type exit struct {
	node      netip.Addr
	announcer bool // it is not a gateway, but has the destination on its own network
	usedAt    time.Time
	askedAt   time.Time // of the oldest unanswered packet that expects an answer
}

type choice struct {
	node           netip.Addr
	since, heardAt time.Time
}

type search struct {
	held    []packet
	replace netip.Addr // the gateway that is to be left
	dead    bool       // it has said so, or cannot be reached; otherwise it may only seem so
}

// Gateway returns the gateway that new destinations take, if one is known.
func (b *Border) Gateway() netip.Addr { return b.current.node }

// Adopt makes a gateway that the caller has found the one for new destinations, unless there is one.
func (b *Border) Adopt(now time.Time, node netip.Addr) {
	if !b.current.node.IsValid() {
		b.current = choice{node: node, since: now}
	}
}

func (b *Border) leave(now time.Time, p packet) (to netip.Addr, ok bool) {
	e, known := b.exits.Get(p.dst())
	if !known || now.Sub(e.usedAt) > exitIdle {
		// Only an address that is not public can be on a node's own network.
		if !b.rule.Public(p.dst()) {
			b.hold(now, networkService+p.dst().String(), p)
			return to, false
		}
		return b.viaGateway(now, p)
	}
	if e.usedAt = now; p.opens() && e.askedAt.IsZero() {
		e.askedAt = now
	}
	silent := p.opens() && now.Sub(e.askedAt) >= unansweredAfter
	switch {
	case !silent || e.announcer:
	case e.node != b.current.node && b.current.node.IsValid():
		e.node, e.askedAt = b.current.node, now
	case b.current.heardAt.Before(e.askedAt):
		b.replace(now, e.node, false)
	}
	return e.node, true
}

func (b *Border) viaGateway(now time.Time, p packet) (to netip.Addr, ok bool) {
	if !b.current.node.IsValid() {
		b.hold(now, cache.GatewayService, p)
		return to, false
	}
	if now.Sub(b.current.since) > choiceLasts {
		b.current.since = now
		b.seek(cache.GatewayService, &search{})
	}
	e := &exit{node: b.current.node, usedAt: now}
	if p.opens() {
		e.askedAt = now
	}
	b.exits.Add(p.dst(), e)
	return e.node, true
}

func (b *Border) hold(now time.Time, service string, p packet) {
	if service != cache.GatewayService || !now.Before(b.noneUntil) {
		b.seek(service, &search{})
	}
	if s := b.searches[service]; s == nil {
		b.refuse(now, b.config.Self.Addr(), p, noNetwork)
	} else if len(s.held) < maxHeld {
		s.held = append(s.held, slices.Clone(p))
	}
}

// seek always has room for the search for a gateway.
func (b *Border) seek(service string, s *search) {
	if b.searches[service] != nil || len(b.searches) >= maxSearches && service != cache.GatewayService {
		return
	}
	b.searches[service] = s
	if s.replace.IsValid() {
		b.host.Seek(service, []netip.Addr{s.replace})
	} else {
		b.host.Seek(service, nil)
	}
}

// replace looks for another gateway. The old one is used until there is one.
func (b *Border) replace(now time.Time, old netip.Addr, dead bool) {
	if !now.Before(b.noneUntil) {
		b.seek(cache.GatewayService, &search{replace: old, dead: dead})
	}
}

func (b *Border) forget(node netip.Addr) {
	for _, dst := range b.exits.Keys() {
		if e, _ := b.exits.Peek(dst); e.node == node {
			b.exits.Remove(dst)
		}
	}
}

// Found ends a search. node is zero if nobody answered.
func (b *Border) Found(now time.Time, service string, node netip.Addr) {
	s := b.searches[service]
	if delete(b.searches, service); s == nil {
		return
	}
	switch {
	case service == cache.GatewayService && node.IsValid():
		if s.dead {
			b.forget(s.replace)
		}
		b.current = choice{node: node, since: now}
	case service == cache.GatewayService:
		b.noneUntil = now.Add(searchGap)
	case node.IsValid():
		b.exits.Add(s.held[0].dst(), &exit{node: node, announcer: true, usedAt: now})
	}
	for _, p := range s.held {
		to, ok := node, true
		// What no node has announced goes to a gateway, which may allow it.
		if service == cache.GatewayService || !node.IsValid() {
			to, ok = b.viaGateway(now, p)
		}
		if ok {
			b.host.Send(to, p)
		}
	}
}

// comeBack takes a packet from outside that is for this node.
func (b *Border) comeBack(now time.Time, from netip.Addr, p packet) bool {
	if b.config.Self.Contains(p.src()) || !p.src().IsGlobalUnicast() {
		return false
	}
	e, known := b.exits.Peek(p.src())
	switch code, isError := p.meshError(); {
	case !known:
	case isError && from == b.config.Self.Addr() && code == noHost: // the router has given up on the exit
		if b.forget(e.node); b.current.node == e.node {
			b.current = choice{}
		}
	case isError && from == e.node && code == noNetwork:
		if e.announcer || e.node != b.current.node {
			b.forget(e.node)
			return false
		}
		b.replace(now, e.node, true)
		return now.Before(b.noneUntil) // the application hears of it only if there is no other way
	case !p.isError():
		if e.askedAt = (time.Time{}); from == b.current.node {
			b.current.heardAt = now
		}
	}
	return true
}
