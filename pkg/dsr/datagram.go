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
	if len(payload) <= r.mtu-Overhead {
		p := r.newRequest(Addr{}, 1)
		p.next, p.payload = protoDatagram, payload
		r.put(everyone, &p)
	}
}

func (r *Router) hearDatagram(p *packet) {
	r.emit(Event{Kind: DatagramHeard, Node: p.src, Data: slices.Clone(p.payload)})
}
