package dsr

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func numbered(i int) Addr { return Addr{10, 78, byte(i >> 8), byte(i)} }

func dataAlong(path ...Addr) Frame {
	p := newPacket(path)
	p.next, p.number, p.left = protoTCP, some[uint32](1), len(path)-1-slices.Index(path, letter("D"))
	return Frame{Data: p.appendTo(nil)}
}

func TestEachTableStopsAtItsLimit(t *testing.T) {
	self, config := letter("D"), DefaultConfig()
	request := func(from Addr, id int) Frame {
		p := packet{ttl: 1, src: from, dst: broadcastAddr, next: protoNone, request: some(routeRequest{id: uint16(id), target: letter("Z")})}
		return Frame{Data: p.appendTo(nil)}
	}
	fromEach := func(r *Router, i int, out *Output) { r.Receive(epoch, dataAlong(numbered(i), letter("C"), self), out) }
	for name, c := range map[string]struct {
		limit int
		fill  func(r *Router, i int, out *Output)
		size  func(*Router) int
	}{
		"routes":  {config.RouteCacheSize, fromEach, func(r *Router) int { return len(r.cache.All(epoch)) }},
		"sources": {maxSources, fromEach, func(r *Router) int { return r.sources.Len() }},
		"flows": {maxFlows, func(r *Router, i int, _ *Output) { r.Route(epoch, numbered(i)) },
			func(r *Router) int { return r.flows.Len() }},
		"neighbours": {maxNeighbors, func(r *Router, i int, out *Output) { r.Receive(epoch, request(numbered(i), 0), out) },
			func(r *Router) int { return len(r.Neighbors(epoch)) }},
		"initiators": {config.RequestTableSize, func(r *Router, i int, out *Output) { r.Receive(epoch, request(numbered(i), 0), out) },
			func(r *Router) int { return r.requests.Len() }},
		"one initiator's requests": {relayedRequests.burst, func(r *Router, i int, out *Output) { r.Receive(epoch, request(letter("C"), i), out) },
			func(r *Router) int { return int(r.counters.FramesReceived - r.counters.DroppedFlood) }},
		"discoveries": {maxDiscoveries, func(r *Router, i int, out *Output) { r.Discover(epoch, numbered(i), out) },
			func(r *Router) int { return len(r.discoveries) }},
		"packets without a route": {config.SendBufferSize, func(r *Router, _ int, out *Output) { r.Post(epoch, Path{letter("Z")}, nil, out) },
			func(r *Router) int { return len(r.waiting) }},
		"unconfirmed by one neighbour": {config.RexmtBufferSize, func(r *Router, _ int, out *Output) { r.Post(epoch, Path{letter("E"), letter("F")}, nil, out) },
			func(r *Router) int { return r.buffers.inUse }},
		"unconfirmed by all": {maxKept, func(r *Router, i int, out *Output) { r.Post(epoch, Path{numbered(i % 8), letter("F")}, nil, out) },
			func(r *Router) int { return r.buffers.inUse }},
		"ICMP errors": {complaints.burst, func(r *Router, _ int, out *Output) { r.Receive(epoch, Frame{Data: withOptions(0x85, 0)}, out) },
			func(r *Router) int { return int(r.counters.RouteErrors) }},
	} {
		r, out := testRouter(self), &Output{}
		for i := range c.limit + 50 {
			c.fill(r, i, out)
			out.Reset()
		}
		if size := c.size(r); size != c.limit {
			t.Errorf("%s: %d, want %d", name, size, c.limit)
		}
	}
}

func TestWhatIsTooLongIsRefusedAndCounted(t *testing.T) {
	r, out := testRouter(letter("D")), &Output{}
	var long Path
	for i := range maxPath {
		long = append(long, numbered(i))
	}
	r.Post(epoch, long, nil, out)
	r.Broadcast(epoch, make([]byte, r.mtu), out)
	r.Seek(epoch, strings.Repeat("x", MaxServiceName+1), nil, out)
	r.Advance(epoch.Add(time.Second), out)
	if c := r.Counters(); c.DroppedNoRoute != 1 || c.DroppedTooBig != 1 || len(out.Frames) > 0 || out.Events[0].Kind != ServiceNotFound {
		t.Errorf("counted %+v, with %d frames and %v", c, len(out.Frames), out.Events)
	}
}
