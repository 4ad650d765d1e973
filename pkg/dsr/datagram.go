package dsr

import (
	"slices"
	"time"
)

// protoDatagram is the experimental protocol number of RFC 3692.
const protoDatagram = 253

// Broadcast gives a payload to whichever neighbours hear it, as a DatagramHeard event. Nothing confirms or
// repeats it. It rides on a request that nobody answers or relays, since only requests are broadcast.
func (r *Router) Broadcast(now time.Time, payload []byte, out *Output) {
	r.begin(now, out)
	if r.fitsDatagram(payload) {
		p := r.newRequest(Addr{}, 1)
		p.next, p.payload = protoDatagram, payload
		r.put(everyone, &p)
	}
}

// Post gives a payload to another node as a DatagramHeard event, with the care that any packet
// gets. way leads there from the next hop on. If it is the node alone, the router finds the way.
func (r *Router) Post(now time.Time, way Path, payload []byte, out *Output) {
	r.begin(now, out)
	p, ok := r.newDatagram(way, payload)
	if !ok {
		return
	}
	if n, heard := r.neighbors.Peek(way[0]); len(way) == 1 && (!heard || now.Sub(n.heardAt) > requestLifetime) {
		r.originate(&p)
	} else {
		r.number(&p)
		r.dispatch(&p, 0)
	}
	r.settle()
}

// Toss is a Post along a known way that no hop confirms. It costs half the frames and never a discovery, and has only the radio's retries.
func (r *Router) Toss(now time.Time, way Path, payload []byte, out *Output) {
	r.begin(now, out)
	if p, ok := r.newDatagram(way, payload); ok {
		r.passTossed(&p)
	}
}

// tossed is told from the lack of a number, which every packet that may be sent twice has.
func (p *packet) tossed() bool { return p.next == protoDatagram && !p.number.present }

func (r *Router) passTossed(p *packet) { r.put(r.neighbor(p.path[p.receiver()]).destination(), p) }

func (r *Router) newDatagram(way Path, payload []byte) (p packet, ok bool) {
	path := append(Path{r.self}, way...)
	if len(way) == 0 || !path.valid() {
		r.counters.DroppedNoRoute++
		return p, false
	}
	p = newPacket(path)
	p.next, p.payload = protoDatagram, payload
	return p, r.fitsDatagram(payload)
}

func (r *Router) fitsDatagram(payload []byte) bool {
	fits := len(payload) <= r.mtu-Overhead
	if !fits {
		r.counters.DroppedTooBig++
	}
	return fits
}

func (r *Router) hearDatagram(p *packet) {
	back := Path{p.src}
	if len(p.path) > 1 && p.path[0] == p.src { // a salvaged packet no longer shows all of its way
		back = p.path[:len(p.path)-1].Reversed()
	}
	r.emit(Event{Kind: DatagramHeard, Node: p.src, Path: back, Data: slices.Clone(p.payload)})
}
