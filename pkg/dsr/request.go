package dsr

import (
	"slices"
	"time"
)

// requestLifetime outlasts any flood. After it an id may be used again, as it is after a restart.
const requestLifetime = 10 * time.Second

// An initiator is a row of the Route Request Table (RFC 4728 4.3).
type initiator struct {
	recent []*seenRequest // oldest first
	budget time.Time
	token  uint32 // of its last claim
}

type seenRequest struct {
	id       uint16
	target   Addr
	firstAt  time.Time
	copies   int    // heard so far
	answered bool   // from the cache
	ways     []Path // by which the copies came that this node relayed or answered
}

func (s *seenRequest) cameBy(way Path) bool {
	return slices.ContainsFunc(s.ways, func(w Path) bool { return slices.Equal(w, way) })
}

// maxAnswers bounds the replies to the copies of one request.
const maxAnswers = 4

func (r *Router) initiator(addr Addr) *initiator {
	row, ok := r.requests.Get(addr)
	if !ok {
		row = &initiator{}
		r.requests.Add(addr, row)
	}
	return row
}

// record returns the table's entry for the request in p, or nil if its initiator asks too often.
func (r *Router) record(p *packet) *seenRequest {
	row := r.initiator(p.src)
	row.recent = slices.DeleteFunc(row.recent, func(s *seenRequest) bool { return r.now.Sub(s.firstAt) > requestLifetime })
	q := p.request.value
	for _, seen := range row.recent {
		if seen.id == q.id && seen.target == q.target {
			return seen
		}
	}
	if !relayedRequests.allow(r.now, &row.budget) {
		r.counters.DroppedFlood++
		return nil
	}
	seen := &seenRequest{id: q.id, target: q.target, firstAt: r.now}
	row.recent = append(row.recent[max(0, len(row.recent)+1-r.config.RequestTableIDs):], seen)
	return seen
}

// receiveRequest follows RFC 4728 8.2.2.
func (r *Router) receiveRequest(p *packet, from *neighbor, f Frame) {
	way := p.travelled(r.self)
	if !way.valid() || p.shuns(Link{from.addr, r.self}) {
		return // it has been here before, or is to find another way
	}
	if from.state() != Up {
		from.heldRequest, from.heldAt = Frame{f.Port, slices.Clone(f.Data)}, r.now
		return
	}
	// A repeat has just crossed these links. Older news of a break on them must not stop its reply.
	for i := 0; p.targetOnly && !p.backup && i < len(way)-1; i++ {
		if r.links.get(way.link(i)).state == Broken {
			r.links.vouch(way.link(i))
		}
	}
	seen := r.record(p)
	if seen == nil {
		return
	}
	seen.copies++
	first := len(seen.ways) == 0
	if first {
		if p.ttl > 1 && !p.claim.value.asserted {
			r.noteFlood()
		}
		r.recognize(p, seen.target == r.self)
		r.receiveReports(p)
		r.receiveErrors(p)
	}
	if seen.target == r.self {
		r.answerAsTarget(p, seen, way)
		return
	}
	if !first {
		r.relayAgain(p, seen, way)
		return
	}
	seen.ways = append(seen.ways, way)
	if p.query.present && r.answerQuery(p.query.value, way) && p.claim.value.asserted {
		r.emit(Event{Kind: NameContested, Service: p.query.value.service, Node: p.src})
	}
	if seen.answered = r.answerFromCache(p, way); !seen.answered {
		r.relayRequest(p, seen, way)
	}
}

// relayAgain passes on a later copy that may give the target a backup route.
func (r *Router) relayAgain(p *packet, seen *seenRequest, way Path) {
	wanted := r.backups != nil && !r.congested() && !seen.answered && seen.target.unicast() && r.now.Sub(seen.firstAt) < r.backups.Window()
	if wanted && r.backups.Relay(seen.ways, way) {
		seen.ways = append(seen.ways, way)
		r.relayRequest(p, seen, way)
	}
}

// releaseRequest handles the request that waited for its sender to answer a probe.
func (r *Router) releaseRequest(n *neighbor) {
	f := n.heldRequest
	n.heldRequest = Frame{}
	var p packet
	if r.now.Sub(n.heldAt) < r.config.RequestPeriod && p.decode(f.Data) == nil {
		r.receiveRequest(&p, n, f)
	}
}

// answerAsTarget answers a request's first copy at once. The others become backups, or without those are answered too.
func (r *Router) answerAsTarget(p *packet, seen *seenRequest, way Path) {
	if len(seen.ways) >= maxCandidates || seen.cameBy(way) {
		return
	}
	seen.ways = append(seen.ways, way)
	switch {
	case len(seen.ways) == 1:
		// What this discovery finds serves the way back too.
		r.flowTo(p.src).review.restart(r.now)
		if p.carriesData() {
			p.dst, p.path = r.self, way
			r.deliver(p)
		}
	case r.backups != nil:
		r.collect(seen)
		return
	case len(seen.ways) > maxAnswers:
		return
	}
	if p.backup && r.backups != nil {
		r.setUp(way)
	} else {
		answer := r.newReply(way.Reversed(), Path{r.self})
		answer.claim = r.ownClaim(false)
		r.dispatch(&answer, 0)
	}
}

// answerFromCache follows RFC 4728 8.2.3. A request with a payload must reach its target.
func (r *Router) answerFromCache(p *packet, way Path) bool {
	if p.targetOnly || p.query.present || p.carriesData() {
		return false
	}
	onward := r.findAvoiding(p.request.value.target, way)
	if onward == nil {
		return false
	}
	answer := r.newReply(way.Reversed(), onward)
	// Shorter routes answer sooner.
	r.delay(&answer, r.jitter()/2+time.Duration(len(onward)-2)*r.config.BroadcastJitter/4, nil)
	return true
}

// findAvoiding returns a sound route to dst that can follow way, which ends at this node.
func (r *Router) findAvoiding(dst Addr, way Path) Path {
	taken := way[:len(way)-1]
	metric := Metric(func(l Link) Cost {
		if slices.Contains(taken, l.From) || slices.Contains(taken, l.To) {
			return Avoid
		}
		return r.links.cost(l)
	})
	route := r.find(dst, metric).Route
	if route == nil || metric.of(route) >= Avoid || len(taken)+len(route) > maxPath {
		return nil
	}
	return route
}

func (r *Router) relayRequest(p *packet, seen *seenRequest, way Path) {
	if p.ttl <= 1 || len(way) >= maxPath {
		return
	}
	p.ttl--
	p.request.value.relays = way[1:]
	if insistent := p.targetOnly && !p.backup; insistent && len(seen.ways) == 1 {
		seen = nil
	}
	r.delay(p, r.jitter(), seen)
}
