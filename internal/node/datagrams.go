package node

import (
	"net/netip"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/geocast"
)

// A channel says which part of the daemon a datagram or a geocast is for. It is a datagram's first byte, and a geocast's topic.
type channel = geocast.Topic

const (
	geocastChannel channel = iota + 1 // geocast's own frames
	cacheChannel
	textChannel
	censusChannel
)

// A listener takes what comes on its channel. It is called with the engine's lock held, and must not block.
type listener func(now time.Time, d geocast.Delivery)

func (e *engine) listen(c channel, l listener) {
	e.step(func(time.Time) { e.listeners[c] = l })
}

func (e *engine) hearDatagram(now time.Time, event dsr.Event) {
	if len(event.Data) == 0 {
		return
	}
	d := geocast.Delivery{Topic: channel(event.Data[0]), From: event.Node.IP(), Back: event.Path.IPs(), Payload: event.Data[1:]}
	if d.Topic == geocastChannel {
		e.caster(now).Receive(now, d.From, d.Payload, &e.cast)
	} else {
		e.cast.Deliveries = append(e.cast.Deliveries, d)
	}
}

// caster returns the geocast node, told where it is now.
func (e *engine) caster(now time.Time) *geocast.Node {
	e.geocast.MoveTo(e.locator.at(now))
	return e.geocast
}

// carryOutCast does what geocast has asked for, and reports whether there was anything.
func (e *engine) carryOutCast(now time.Time) bool {
	work := e.cast
	if len(work.Frames)+len(work.Deliveries)+len(work.Outcomes) == 0 {
		return false
	}
	e.cast = geocast.Output{}
	for _, f := range work.Frames {
		if f.Way != nil && !f.Confirm {
			e.router.Toss(now, dsr.PathOf(f.Way), onChannel(geocastChannel, f.Data), &e.out)
		} else {
			e.post(now, geocastChannel, f.Way, f.Data)
		}
	}
	for _, d := range work.Deliveries {
		if l := e.listeners[d.Topic]; l != nil {
			l(now, d)
		}
	}
	for _, outcome := range work.Outcomes {
		if waiter := e.outcomes[outcome.ID]; waiter != nil {
			waiter <- outcome
			delete(e.outcomes, outcome.ID)
		}
	}
	return true
}

// post sends a datagram along a way, or with none to the neighbours.
func (e *engine) post(now time.Time, c channel, way []netip.Addr, payload []byte) {
	if way == nil {
		e.router.Broadcast(now, onChannel(c, payload), &e.out)
	} else {
		e.router.Post(now, dsr.PathOf(way), onChannel(c, payload), &e.out)
	}
}

func onChannel(c channel, payload []byte) []byte { return append([]byte{byte(c)}, payload...) }
