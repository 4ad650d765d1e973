package dsr

import (
	"slices"
	"time"
)

const (
	// oversleep is how late a timer must be to show that this node was not
	// running. The Ack may then be waiting, unread, in its own socket.
	oversleep = 3 * time.Millisecond
	// maxRetryGap spaces the probes to a silent neighbour.
	maxRetryGap = 160 * time.Millisecond
	// crowdedFactor stretches the wait for a verdict while a queue may explain the silence.
	crowdedFactor = 4
)

func (n *neighbor) deadline() time.Time { return sooner(n.flushAt, n.lateAt) }

// patience is how long an Ack from n may take.
func (r *Router) patience(n *neighbor) time.Duration {
	return max(n.quality.timeout(r.config.SuspectTimeout), r.slowAcks.level(r.now)*5/4)
}

func (r *Router) advanceMaintenance() {
	// Handling one neighbour may append others.
	for i := 0; i < len(r.awaited); i++ {
		n := r.awaited[i]
		if !n.flushAt.IsZero() && !r.now.Before(n.flushAt) {
			r.probe(n)
			r.asked(n)
		}
		switch {
		case n.lateAt.IsZero() || r.now.Before(n.lateAt):
		case !n.excused && r.now.Sub(n.lateAt) > oversleep:
			n.silentSince = n.silentSince.Add(r.now.Sub(n.lateAt))
			n.excused, n.lateAt = true, r.now.Add(oversleep)
		case n.misses == 0 && !n.crowdedAt.Before(n.askedAt) && r.now.Before(r.verdictAt(n)):
			// The question never left this node's own queue.
			n.lateAt = r.now.Add(r.patience(n))
			r.probe(n)
			r.asked(n)
		case r.now.Before(r.verdictAt(n)) || n.misses < 2:
			r.suspect(n)
		default:
			r.breakLink(n)
		}
	}
}

// unwatchIdle keeps the list of awaited neighbours short.
func (r *Router) unwatchIdle() {
	r.awaited = slices.DeleteFunc(r.awaited, func(n *neighbor) bool {
		n.watched = !n.deadline().IsZero()
		return !n.watched
	})
}

// verdictAt is when n's silence can no longer be put down to a queue.
func (r *Router) verdictAt(n *neighbor) time.Time {
	wait := max(r.config.BreakTimeout, 3*r.patience(n))
	recently := r.now.Add(-r.config.BreakTimeout)
	if n.crowdedAt.After(recently) || n.heardAt.After(later(recently, n.silentSince.Add(r.patience(n)))) {
		wait = max(wait, crowdedFactor*r.config.BreakTimeout)
	}
	return n.silentSince.Add(wait)
}

// suspect handles a late Ack: n's packets go another way if there is one, and n is asked again.
func (r *Router) suspect(n *neighbor) {
	n.misses++
	if n.misses == 1 {
		r.counters.LinkSuspicions++
		r.emit(Event{Kind: LinkSuspect, Node: n.addr})
		n.stuck = r.firstKeptRoute(n)
	}
	gap := r.patience(n)
	if !n.quality.lossy() { // a lossy link needs all the tries it can get
		gap = max(gap, min(gap<<min(n.misses, 8), maxRetryGap))
	}
	n.excused, n.lateAt = false, r.now.Add(gap)
	if verdict := r.verdictAt(n); verdict.After(r.now) {
		n.lateAt = sooner(n.lateAt, verdict)
	}
	r.links.mark(Link{r.self, n.addr}, Suspect, n.lateAt.Add(suspectLifetime))
	r.probe(n)
	r.asked(n)
	r.rescue(n)
}

func (r *Router) firstKeptRoute(n *neighbor) Path {
	for i := range n.unconfirmed.count {
		if frame := n.unconfirmed.at(i).frame; frame != nil && r.restore(frame).carriesData() {
			return slices.Clone(r.stored.path)
		}
	}
	return nil
}

// rescue sends the packets kept for n by other routes, where there are any.
// Their places in the queue stay, so that a late Ack still measures the link.
func (r *Router) rescue(n *neighbor) {
	for i := range n.unconfirmed.count {
		sent := *n.unconfirmed.at(i)
		if sent.frame != nil && r.divert(r.restore(sent.frame), sent.tries) {
			n.unconfirmed.at(i).frame = nil
			r.buffers.put(sent.frame)
		}
	}
}

func (r *Router) rescueSuspects() {
	for i := 0; i < len(r.awaited); i++ {
		if n := r.awaited[i]; n.misses > 0 {
			r.rescue(n)
		}
	}
}

// breakLink gives n up: holders of the link are told, then its packets are salvaged (RFC 4728 8.3.6).
func (r *Router) breakLink(n *neighbor) {
	if !n.lost {
		r.counters.LinkBreaks++
		r.emit(Event{Kind: LinkBroken, Node: n.addr, Took: r.now.Sub(n.silentSince)})
	}
	kept := r.withdraw(n)
	n.lost, n.heldRequest = true, Frame{}
	var sources []Path
	var salvage uint8
	for _, sent := range kept {
		if p := r.restore(sent.frame); p.carriesData() && r.mayWarn(p, Link{r.self, n.addr}, linkBroken) {
			sources, salvage = append(sources, p.behind().Reversed()), p.salvage
		}
	}
	r.reportBreak(Break{Link{r.self, n.addr}, n.stuck}, sources, salvage)
	for _, sent := range kept {
		r.dispatch(r.restore(sent.frame), sent.tries+1)
		r.buffers.put(sent.frame)
	}
}

// Undelivered says that the driver gave up on a frame for the neighbour at
// port. That is the earlier sign of what a late Ack would show.
func (r *Router) Undelivered(now time.Time, port Port, out *Output) {
	r.begin(now, out)
	for i := 0; i < len(r.awaited); i++ {
		// On a full channel it is more likely a run of collisions.
		if n := r.awaited[i]; n.port == some(port) && n.misses == 0 && n.unconfirmed.count > 0 && !r.congested() {
			r.asked(n)
			r.suspect(n)
		}
	}
	r.settle()
}
