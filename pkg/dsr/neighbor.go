package dsr

import "time"

// A neighbor is a node whose frames this node has heard, or that a route names as the next hop.
type neighbor struct {
	addr    Addr
	port    maybe[Port]
	heardAt time.Time

	arrivals arrivals // its frames to this node

	watched     bool      // it is in Router.awaited
	unconfirmed sentQueue // this node's frames to it
	unasked     int       // how many of the newest have asked for no Ack
	askedAt     time.Time
	flushAt     time.Time // when to ask about those
	silentSince time.Time // when an Ack first became due, or the last one came
	bypassedFor time.Time // the silence for which a LinkBypassed event has gone out
	lateAt      time.Time // when that Ack is late
	excused     bool      // lateAt has been put off once, because this node overslept
	misses      int       // timeouts since the last Ack
	crowdedAt   time.Time // when the interface's queue last refused a frame for it
	stuck       Path      // the route of the first packet that went unanswered
	quality     quality
	costly      bool // it is worse than a good link

	// A neighbour that was lost may be heard one way only. Its requests wait
	// until it has answered a probe: the blacklist of RFC 4728 4.6.
	lost        bool
	heldRequest Frame
	heldAt      time.Time
	probeAfter  time.Time
	probeGap    time.Duration
}

const (
	firstProbeGap = 100 * time.Millisecond
	maxProbeGap   = 4 * time.Second
)

func (n *neighbor) state() LinkState {
	switch {
	case n.lost:
		return Broken
	case n.misses > 0:
		return Suspect
	}
	return Up
}

// destination returns where to send n's frames. With its MAC unknown, as after
// a restart, the source route tells the hearers whom a frame is for.
func (n *neighbor) destination() Port {
	if !n.port.present {
		return everyone
	}
	return n.port.value
}

func (r *Router) neighbor(addr Addr) *neighbor {
	n, ok := r.neighbors.Get(addr)
	if !ok {
		n = &neighbor{addr: addr, unconfirmed: sentQueue{first: uint16(r.random.Uint32())}}
		r.neighbors.Add(addr, n)
	}
	return n
}

// heard notes a frame from a neighbour.
func (r *Router) heard(addr Addr, port Port) *neighbor {
	n := r.neighbor(addr)
	// A neighbour on several interfaces keeps to one while that works.
	if !n.port.present || n.port.value.Interface == port.Interface || n.state() != Up {
		n.port = some(port)
	}
	if r.now.Sub(n.heardAt) > maxProbeGap*4 {
		n.probeGap = 0
	}
	n.heardAt = r.now
	if n.lost && n.lateAt.IsZero() && !r.now.Before(n.probeAfter) {
		n.probeGap = min(max(2*n.probeGap, firstProbeGap), maxProbeGap)
		n.probeAfter = r.now.Add(n.probeGap)
		r.abandon(n)
		r.probe(n)
	}
	return n
}

// proven notes that a frame has gone to n and its answer has come back.
func (r *Router) proven(n *neighbor) {
	r.links.vouch(Link{r.self, n.addr})
	if n.lost {
		n.lost, n.probeGap = false, 0
		r.emit(Event{Kind: LinkRestored, Node: n.addr})
	}
}

// arrivals remember which of a neighbour's last frames came.
type arrivals struct {
	newest  uint16
	earlier uint64 // bit i is frame newest-1-i
	started bool
	unacked bool // a frame has come since the last Ack
}

func (a *arrivals) add(number uint16) {
	const window = 64
	switch ahead := int(int16(number - a.newest)); {
	case !a.started || ahead > window || ahead < -window:
		a.newest, a.earlier, a.started = number, 0, true
	case ahead > 0:
		a.newest, a.earlier = number, a.earlier<<ahead|1<<(ahead-1)
	case ahead < 0:
		a.earlier |= 1 << (-ahead - 1)
	}
}

// acknowledge notes p's arrival, and sends the Ack if p asks for one.
func (r *Router) acknowledge(p *packet, n *neighbor, from Port) {
	if p.hopNumber.present {
		n.arrivals.add(p.hopNumber.value)
		n.arrivals.unacked = true
	}
	if !p.ackRequest.present {
		return
	}
	id := p.ackRequest.value
	n.arrivals.add(id)
	answer := r.controlPacket(n.addr)
	answer.acks = append(answer.acks, ack{id, r.self, n.addr})
	// A slow flow's Ack speaks for its one frame, and saves the receipt's bytes.
	if n.arrivals.unacked || p.isProbe() {
		answer.receipt = some(n.arrivals.earlier >> (n.arrivals.newest - id))
	}
	n.arrivals.unacked = false
	r.put(from, answer)
}

func (p *packet) isProbe() bool {
	return !p.carriesData() && len(p.replies)+len(p.errors)+len(p.reports) == 0
}

// controlPacket returns the scratch packet, empty and addressed to a neighbour.
func (r *Router) controlPacket(to Addr) *packet {
	p := &r.control
	p.reset()
	p.ttl, p.src, p.dst, p.next = 1, r.self, to, protoNone
	return p
}
