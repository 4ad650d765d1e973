package dsr

import (
	"math"
	"time"
)

// askEvery is the most frames between Ack Requests. A receipt covers twice as
// many, so that one lost Ack costs nothing.
const askEvery = 32

const probeSize = ipv4HeaderLen + 8

// transmit sends p to its next hop and keeps it until that hop confirms it.
func (r *Router) transmit(p *packet, tries int) {
	n := r.neighbor(p.path[p.receiver()])
	if n.unconfirmed.count >= r.config.RexmtBufferSize || r.buffers.inUse-len(r.waiting) >= maxKept {
		r.counters.DroppedQueueFull++
		return
	}
	// On a channel so full that Acks are slow, fewer of them leave more room.
	holdoff := max(r.config.MaintHoldoffTime, r.slowAcks.level(r.now)-r.config.SuspectTimeout)
	ask := tries > 0 || n.unasked+1 >= askEvery || r.now.Sub(n.askedAt) >= holdoff
	p.stripHopOptions()
	number, slack := some(n.unconfirmed.next()), 0
	if ask {
		p.ackRequest = number
	} else {
		slack += 4
	}
	// The hop number draws a receipt, which tells a lost frame from a lost Ack.
	if !ask || n.unconfirmed.count > 0 {
		p.hopNumber = number
	} else {
		slack += 8
	}
	frame := p.appendTo(r.buffers.get())
	if len(frame)+slack > r.mtu { // whether it fits must not depend on which of the two a hop sends
		r.buffers.put(frame)
		r.tooBig(p)
		return
	}
	r.counters.countSent(p)
	r.out.Frames = append(r.out.Frames, Frame{n.destination(), r.out.take(append(r.out.bytes, frame...))})
	n.unconfirmed.push(sentFrame{r.now, len(frame), frame, tries, ask})
	r.watch(n)
	if ask {
		r.asked(n)
	} else if n.unasked++; n.unasked == 1 {
		n.flushAt = r.now.Add(2 * holdoff)
	}
	if n.costly {
		r.reportCost(p, Link{r.self, n.addr})
	}
}

// probe asks n what it has received.
func (r *Router) probe(n *neighbor) {
	p := r.controlPacket(n.addr)
	p.ackRequest = some(n.unconfirmed.next())
	n.unconfirmed.push(sentFrame{at: r.now, size: probeSize, asked: true})
	to := n.destination()
	if n.misses%3 == 2 {
		to = everyone // it may be on another interface, or have a new MAC
	}
	r.put(to, p)
}

func (r *Router) watch(n *neighbor) {
	if !n.watched {
		n.watched, r.awaited = true, append(r.awaited, n)
	}
}

// asked starts the wait for an Ack, unless one is awaited already.
func (r *Router) asked(n *neighbor) {
	n.unasked, n.askedAt, n.flushAt = 0, r.now, time.Time{}
	if n.lateAt.IsZero() {
		n.silentSince, n.lateAt = r.now, r.now.Add(r.patience(n))
	}
}

func (r *Router) receiveAcks(p *packet, n *neighbor) {
	for _, a := range p.acks {
		if i, ok := n.unconfirmed.index(a.id); ok && a.to == r.self && a.from == n.addr {
			r.confirm(n, i, p.arrivedBefore())
		}
	}
}

// arrivedBefore returns an Ack's receipt. A plain Ack of RFC 4728 has none, and stands for the frames before it too.
func (p *packet) arrivedBefore() uint64 {
	if !p.receipt.present {
		return math.MaxUint64
	}
	return p.receipt.value
}

// confirm settles the frames up to index last. Frames keep their order on a
// link, so an older one that the receipt lacks is lost, and is sent again.
func (r *Router) confirm(n *neighbor, last int, receipt uint64) {
	q := &n.unconfirmed
	n.quality.timed(r.now, *q.at(last), later(n.silentSince, q.at(0).at), last+1)
	r.slowAcks.add(r.now, min(r.now.Sub(q.at(last).at), r.config.BreakTimeout))
	stalled := n.misses > 0
	n.misses, n.excused, n.stuck = 0, false, nil
	r.proven(n)
	n.silentSince, n.lateAt = r.now, time.Time{}
	if q.count-(last+1) > n.unasked {
		n.lateAt = r.now.Add(r.patience(n))
	}
	for age := last; age >= 0; age-- {
		sent := q.pop()
		arrived := age == 0 || receipt>>(age-1)&1 == 1
		// An Ack that was lost cost as much time as a lost frame, if the link stalled for it.
		n.quality.counted(r.now, sent.size, arrived && (age == 0 || !sent.asked || !stalled))
		if sent.frame == nil {
			continue
		}
		if !arrived {
			r.resend(sent)
		}
		r.buffers.put(sent.frame)
	}
	r.reprice(n)
	if n.heldRequest.Data != nil {
		r.releaseRequest(n)
	}
}

func (r *Router) resend(lost sentFrame) {
	if lost.tries >= r.config.MaxMaintRexmt {
		r.counters.DroppedWornOut++
		return
	}
	r.counters.PacketsResent++
	r.dispatch(r.restore(lost.frame), lost.tries+1)
}

// Refused takes back a frame that the interface's queue had no room for. That
// is congestion: the link is not to blame, and the sender should see the loss.
func (r *Router) Refused(now time.Time, frame []byte) {
	p := &r.stored
	if p.decode(frame) != nil || p.request.present {
		return
	}
	n, ok := r.neighbors.Peek(p.path[p.receiver()])
	if !ok {
		return
	}
	n.crowdedAt = now
	number := p.ackRequest
	if !number.present {
		number = p.hopNumber
	}
	i, ok := n.unconfirmed.index(number.value)
	if !ok || !number.present {
		return
	}
	sent := n.unconfirmed.at(i)
	sent.size = 0
	if sent.frame != nil {
		r.counters.DroppedQueueFull++
		r.buffers.put(sent.frame)
		sent.frame = nil
	}
}

// abandon stops waiting for n, and drops what was kept for it.
func (r *Router) abandon(n *neighbor) {
	for _, sent := range r.withdraw(n) {
		r.counters.DroppedQueueFull++
		r.buffers.put(sent.frame)
	}
}

// withdraw stops waiting for n, and returns the packets that were kept for it.
func (r *Router) withdraw(n *neighbor) []sentFrame {
	var kept []sentFrame
	for n.unconfirmed.count > 0 {
		if sent := n.unconfirmed.pop(); sent.frame != nil {
			kept = append(kept, sent)
		}
	}
	n.unasked, n.misses, n.flushAt, n.lateAt = 0, 0, time.Time{}, time.Time{}
	return kept
}

// Unheard says that the neighbour at port has dropped what was sent to it so
// far, through no fault of the link. The unconfirmed frames are asked about at once.
func (r *Router) Unheard(now time.Time, port Port, out *Output) {
	r.begin(now, out)
	for _, n := range r.awaited {
		if n.port.present && n.port.value != port {
			continue
		}
		for i := range n.unconfirmed.count {
			n.unconfirmed.at(i).size = 0
		}
		r.probe(n)
		r.asked(n)
	}
}
