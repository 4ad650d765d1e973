package dsr

import (
	"slices"
	"time"
)

// enoughCopies of a request, heard during the jitter, show a crowd in which
// one more would reach nobody new. Should that be wrong, the repeat insists.
const enoughCopies = 4

func (r *Router) jitter() time.Duration {
	return time.Duration(r.random.Int64N(int64(r.config.BroadcastJitter) + 1))
}

// A delayedPacket waits out its jitter, so that the hearers of one broadcast do not all speak at once.
type delayedPacket struct {
	due   time.Time
	frame []byte
	// request, if set, lets the packet be dropped once enough neighbours have relayed it.
	request *seenRequest
}

func (r *Router) delay(p *packet, wait time.Duration, request *seenRequest) {
	d := delayedPacket{r.now.Add(wait), p.appendTo(nil), request}
	if len(r.delayed) >= maxDelayed || len(d.frame) > r.mtu {
		r.counters.DroppedFlood++
		return
	}
	at := len(r.delayed)
	for at > 0 && r.delayed[at-1].due.After(d.due) {
		at--
	}
	r.delayed = slices.Insert(r.delayed, at, d)
}

func (r *Router) sendDelayed() {
	for len(r.delayed) > 0 && !r.now.Before(r.delayed[0].due) {
		d := r.delayed[0]
		r.delayed = slices.Delete(r.delayed, 0, 1)
		if d.request != nil && d.request.copies >= enoughCopies {
			continue
		}
		if p := r.restore(d.frame); p.request.present {
			r.put(everyone, p)
		} else {
			r.dispatch(p, 0)
		}
	}
}
