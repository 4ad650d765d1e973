package dsr

import (
	"slices"
	"time"
)

// Send carries an IPv4 or IPv6 packet to the node to. The packet's own addresses need
// not be in the mesh. Send keeps no reference to it.
func (r *Router) Send(now time.Time, ip []byte, to Addr, out *Output) {
	r.begin(now, out)
	p := &r.incoming
	if !p.wrap(ip, r.self, to) {
		r.counters.DroppedNoRoute++
		return
	}
	r.counters.PacketsSent++
	r.originate(p)
	r.settle()
}

// wrap makes p carry an application's packet. The DSR header goes behind that
// packet's own IP header where the destination can undo this; all else travels whole.
func (p *packet) wrap(b []byte, self, to Addr) bool {
	ip, ok := parseIPv4(b)
	ip6, ok6 := parseIPv6(b)
	if !ok && !ok6 || to == self || !to.unicast() {
		return false
	}
	p.reset()
	p.addrs = append(p.addrs, self, to)
	p.src, p.dst, p.path = self, to, p.addrs
	if ok6 {
		p.tos, p.ttl, p.next, p.payload = ip6.trafficClass(), defaultTTL, protoIPv6, ip6
		return true
	}
	p.tos = ip[1]
	ambiguous := slices.Contains([]uint8{protoIPv4, protoIPv6, protoDSR, protoNone, protoDatagram}, ip.protocol())
	if ambiguous || ip.src() != self || ip.dst() != to || ip.isFragment() || ip.headerLen() > ipv4HeaderLen {
		p.ttl, p.next, p.payload = defaultTTL, protoIPv4, ip
	} else {
		p.id, p.dontFragment, p.ttl, p.next, p.payload = be.Uint16(ip[4:]), ip.dontFragment(), ip[8], ip.protocol(), ip.payload()
	}
	return true
}

// number gives a packet of this node's own the next number of its flow.
func (r *Router) number(p *packet) *flow {
	f := r.flowTo(p.dst)
	f.number++
	p.number = some(f.number)
	return f
}

func (r *Router) originate(p *packet) {
	f := r.number(p)
	if !f.active(r.now) {
		f.review = review{since: r.now}
	}
	f.sentAt = r.now
	if f.route == nil {
		r.await(p)
		return
	}
	r.announce(f)
	p.reroute(f.route)
	r.dispatch(p, 0)
	r.reviewRoute(f)
}

// receiveRouted handles a packet whose source route has brought it here.
func (r *Router) receiveRouted(p *packet, from *neighbor) {
	p.stripHopOptions()
	r.receiveReports(p)
	r.receiveErrors(p)
	if !r.receiveReplies(p, from) {
		return
	}
	r.receiveLinkFail(p)
	if p.dst == r.self {
		if p.carriesData() {
			r.learnFromData(p)
			r.deliver(p)
		}
		return
	}
	if p.ttl <= 1 {
		r.counters.DroppedWornOut++
		r.learnFromData(p)
		r.bounce(p, icmpTimeExceeded, 0)
		return
	}
	p.ttl--
	p.left--
	if p.carriesData() {
		r.counters.PacketsForwarded++
	}
	if p.tossed() {
		r.passTossed(p)
	} else {
		r.dispatch(p, 0)
	}
}

func (r *Router) learnFromData(p *packet) {
	if p.carriesData() && p.external == 0 && !p.tossed() {
		r.learn(Lesson{p.path, Link{p.src, p.dst}, FromData})
	}
}

// learn adds a route to the cache, unless a link on it has just been reported broken.
func (r *Router) learn(lesson Lesson) {
	switch _, state := r.links.worst(lesson.Route); {
	case state == Broken:
	case lesson.Origin == FromSetup && r.backups != nil:
		r.backups.Cache().Add(r.now, lesson)
	default:
		r.cache.Add(r.now, lesson)
	}
}

// dispatch sends p, whose next hop is set, by its own route or round trouble on it.
// tries is how often this node has lost p already.
func (r *Router) dispatch(p *packet, tries int) {
	if tries == 0 {
		r.learnFromData(p)
	}
	if !r.divert(p, tries) {
		r.transmit(p, tries)
	}
}

func (r *Router) deliver(p *packet) {
	if p.number.present && !r.firstArrival(p.src, p.number.value) {
		r.counters.DroppedDuplicate++
		return
	}
	if p.next == protoDatagram {
		r.hearDatagram(p)
		return
	}
	r.counters.PacketsDelivered++
	original := r.out.take(p.appendOriginal(r.out.bytes))
	// Each end hears the other's SYN, so both learn what fits this route.
	if ip, ok := parseIPv4(original); ok && ip.protocol() == protoTCP && ip.fragmentOffset() == 0 {
		clampMSS(ip.payload(), r.room(p.path)-ipv4HeaderLen-tcpHeaderLen)
	} else if ip, ok := parseIPv6(original); ok && ip.nextHeader() == protoTCP {
		clampMSS(ip.payload(), r.room(p.path)-ipv6HeaderLen-tcpHeaderLen)
	}
	r.out.Deliveries = append(r.out.Deliveries, Delivery{p.src, original})
}
