package dsr

import (
	"slices"
	"time"
)

// A discovery is a search for a route to target, or for a service.
type discovery struct {
	target Addr
	query  maybe[query]
	best   Path          // the cheapest route to a provider so far
	detail string        // of its offer
	claim  maybe[uint64] // set if the service is this node's name: the frames received before

	startedAt time.Time
	until     time.Time // when nobody needs the answer any more
	next      time.Time // when the back-off allows another request
	due       time.Time // the sooner of those two
	floods    int
	askedNear bool
}

// distrustWithin is how soon after one discovery another shows that caches gave a stale answer.
const distrustWithin = time.Second

// Route returns the route that packets to dst would take now, or nil.
func (r *Router) Route(now time.Time, dst Addr) Path {
	r.begin(now, nil)
	return slices.Clone(r.flowTo(dst).route)
}

// Discover looks for a route to dst, unless one is held. It ends in a RouteFound or RouteNotFound event.
func (r *Router) Discover(now time.Time, dst Addr, out *Output) {
	r.begin(now, out)
	switch f := r.flowTo(dst); {
	case f.sure():
		r.emit(Event{Kind: RouteFound, Node: dst, Path: slices.Clone(f.route)})
	case dst == r.self || !dst.unicast() || !r.discover(dst, r.config.SendBufferTimeout):
		r.emit(Event{Kind: RouteNotFound, Node: dst})
	}
}

// discover keeps a search for target going for this long. New demand does not
// lift the back-off of a search that is running (RFC 4728 8.2.1).
func (r *Router) discover(target Addr, patience time.Duration) bool {
	for _, d := range r.discoveries {
		if d.target == target && !d.query.present {
			d.until = later(d.until, r.now.Add(patience))
			d.due = sooner(d.until, d.next)
			return true
		}
	}
	return r.start(&discovery{target: target, askedNear: r.distrustsCaches(target)}, patience)
}

func (r *Router) distrustsCaches(target Addr) bool {
	return r.now.Sub(r.flowTo(target).foundAt) < distrustWithin
}

func (r *Router) start(d *discovery, patience time.Duration) bool {
	if len(r.discoveries) >= maxDiscoveries {
		return false
	}
	if !d.claim.present {
		r.counters.Discoveries++
	}
	d.startedAt, d.until = r.now, r.now.Add(patience)
	r.discoveries = append(r.discoveries, d)
	r.ask(d)
	return true
}

// ask sends d's next request: first to the neighbours alone, then to everyone, ever more rarely.
func (r *Router) ask(d *discovery) {
	if !ownRequests.allow(r.now, &r.requestBudget) {
		d.waitUntil(r.now.Add(ownRequests.gap + r.jitter()))
		return
	}
	p := r.newRequest(d.target, 1)
	p.query, p.claim = d.query, r.ownClaim(d.claim.present)
	wait := r.config.NonpropRequestTimeout
	if d.askedNear {
		p.ttl = uint8(r.config.DiscoveryHopLimit)
		wait = min(r.config.RequestPeriod<<min(d.floods, 16), r.config.MaxRequestPeriod)
		d.floods++
	}
	if p.targetOnly = d.floods > 1; !d.query.present {
		p.targetOnly = p.targetOnly || r.distrustsCaches(d.target)
		r.warnAgainst(&p, r.flowTo(d.target).trouble)
	}
	// No cache answers a repeat, and the link may be back by now. Two seekers would also keep each other's news alive.
	if d.floods > 1 {
		p.errors = nil
	}
	wait += 2 * r.slowAcks.level(r.now)
	d.askedNear = true
	d.waitUntil(r.now.Add(wait))
	r.put(everyone, &p)
}

func (d *discovery) waitUntil(next time.Time) { d.next, d.due = next, sooner(d.until, next) }

func (r *Router) newRequest(target Addr, ttl uint8) packet {
	r.requestID++
	return packet{ttl: ttl, src: r.self, dst: broadcastAddr, next: protoNone, request: some(routeRequest{id: r.requestID, target: target})}
}

// warnAgainst keeps caches from offering the links that have just failed (RFC 4728 3.4.4).
func (r *Router) warnAgainst(request *packet, links []Link) {
	for _, link := range links {
		switch r.links.get(link).state {
		case Suspect:
			request.reports = append(request.reports, linkReport{link, Avoid})
		case Broken:
			request.errors = append(request.errors, routeError{kind: nodeUnreachable, reporter: link.From, to: r.self, lost: link.To})
		case Up:
		}
	}
}

func (r *Router) advanceDiscoveries() {
	r.discoveries = slices.DeleteFunc(r.discoveries, func(d *discovery) bool {
		switch {
		case r.now.Before(d.due):
			return false
		case d.claim.present && (d.best != nil || !r.now.Before(d.until)):
			r.concludeClaim(d)
		case d.best != nil:
			r.emit(Event{Kind: ServiceFound, Service: d.query.value.service, Detail: d.detail, Node: d.best.Last(), Path: d.best})
		case r.now.Before(d.until):
			r.ask(d)
			return false
		case d.query.present:
			r.emit(Event{Kind: ServiceNotFound, Service: d.query.value.service})
		default:
			r.emit(Event{Kind: RouteNotFound, Node: d.target})
		}
		return true
	})
}

// concludeDiscoveries ends the searches whose route has turned up, by whatever means.
func (r *Router) concludeDiscoveries() {
	r.discoveries = slices.DeleteFunc(r.discoveries, func(d *discovery) bool {
		if d.query.present {
			return false
		}
		f := r.flowTo(d.target)
		if f.sure() {
			f.foundAt = r.now
			f.review.restart(r.now)
			r.emit(Event{Kind: RouteFound, Node: d.target, Path: slices.Clone(f.route), Took: r.now.Sub(d.startedAt)})
		}
		return f.sure()
	})
}
