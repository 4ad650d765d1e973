package dsr

import "slices"

// An icmpKind is a type and code in each version of ICMP.
type icmpKind struct{ v4, v6 [2]uint8 }

var (
	icmpHostUnreachable  = icmpKind{[2]uint8{3, 1}, [2]uint8{1, 3}}
	icmpTooBig           = icmpKind{[2]uint8{3, 4}, [2]uint8{2, 0}}
	icmpTimeExceeded     = icmpKind{[2]uint8{11, 0}, [2]uint8{3, 0}}
	icmpParameterProblem = icmpKind{[2]uint8{12, 0}, [2]uint8{4, 0}}
)

const (
	// maxQuote keeps an ICMP error within the 576 bytes of RFC 1812.
	maxQuote = 576 - ipv4HeaderLen - 8
	// minFragment holds the longest IPv4 header and 8 bytes.
	minFragment = 68
)

// room returns the size of the largest application packet that surely fits a route.
func (r *Router) room(route Path) int {
	// The outer IP header, the DSR header, the two numbers with padding, the Ack Request, and the Source Route.
	return r.mtu - (ipv4HeaderLen + 4 + 16 + 4 + 4 + 4*(len(route)-2))
}

// tooBig handles a packet that does not fit a frame on its route (RFC 4728 8.5).
func (r *Router) tooBig(p *packet) {
	room := r.room(p.path) - 4 // a salvaged packet lists one more address
	ip, ok := parseIPv4(p.appendOriginal(nil))
	if !ok || ip.dontFragment() || p.next == protoDatagram || room < minFragment || len(ip) <= room {
		r.counters.DroppedTooBig++
		r.bounce(p, icmpTooBig, uint32(max(room, minFragment)))
		return
	}
	for _, fragment := range ip.fragments(room) {
		piece := packet{
			tos: p.tos, ttl: p.ttl, src: p.src, dst: p.dst, next: protoIPv4, payload: fragment,
			path: p.path, left: p.left, salvage: p.salvage,
		}
		if p.src == r.self {
			r.number(&piece)
		}
		r.transmit(&piece, 0)
	}
}

// bounce tells the sender of a data packet why it was dropped.
func (r *Router) bounce(p *packet, kind icmpKind, detail uint32) {
	if p.carriesData() && p.next != protoDatagram {
		r.sendICMP(p, p.appendOriginal(nil), kind, detail)
	}
}

// sendICMP sends the source of p an error that quotes offender.
func (r *Router) sendICMP(p *packet, offender []byte, kind icmpKind, detail uint32) {
	var message []byte
	if ip, ok := parseIPv6(offender); ok {
		message = ip.icmpError(kind, detail)
	} else if ip, ok := parseIPv4(offender); ok && p.src == r.self {
		// The kernel refuses packets that arrive with its own address as their source.
		message = ip.icmpError(ip.dst(), kind, detail)
	} else if ok {
		message = ip.icmpError(r.self, kind, detail)
	}
	if message == nil || !complaints.allow(r.now, &r.complaintBudget) {
		return
	}
	if p.src == r.self {
		r.out.Deliveries = append(r.out.Deliveries, Delivery{r.self, message})
		return
	}
	var answer packet
	if route := r.wayBack(p); route != nil && answer.wrap(message, r.self, p.src) {
		answer.reroute(route)
		r.number(&answer)
		r.dispatch(&answer, 0)
	}
}

// icmpError returns the ICMP error about ip, or nil if it deserves none.
func (ip ipv4) icmpError(from Addr, kind icmpKind, detail uint32) []byte {
	if !deservesICMP(ip) {
		return nil
	}
	body := be.AppendUint32([]byte{kind.v4[0], kind.v4[1], 0, 0}, detail)
	body = append(body, ip[:min(len(ip), maxQuote)]...)
	be.PutUint16(body[2:], checksum(body))
	message := packet{ttl: defaultTTL, src: from, dst: ip.src(), next: protoICMP, payload: body}
	return message.appendOriginal(nil)
}

// wayBack returns a route to p's source, or nil: a complaint is not worth a discovery.
func (r *Router) wayBack(p *packet) Path {
	if at := slices.Index(p.path, r.self); at > 0 && p.path[0] == p.src {
		return p.path.between(at, 0)
	}
	return r.flowTo(p.src).route
}

// deservesICMP keeps errors from being answered with errors (RFC 1122 3.2.2).
func deservesICMP(ip ipv4) bool {
	const echoReply, echoRequest = 0, 8
	if ip.fragmentOffset() != 0 || !ip.src().unicast() || !ip.dst().unicast() {
		return false
	}
	body := ip.payload()
	return ip.protocol() != protoICMP || len(body) > 0 && (body[0] == echoRequest || body[0] == echoReply)
}

// refuse tells p's source that it uses something that this node does not support.
func (r *Router) refuse(p *packet, kind uint8, detail []byte) {
	if p.src == r.self || len(p.errors) > 0 || !complaints.allow(r.now, &r.complaintBudget) {
		return
	}
	if route := r.wayBack(p); route != nil {
		answer := newPacket(route)
		answer.errors = []routeError{{kind: kind, salvage: p.salvage, reporter: r.self, to: p.src, detail: detail}}
		r.dispatch(&answer, 0)
	}
}
