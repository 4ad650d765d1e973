package dsr

import (
	"slices"
	"time"
)

// A flow is this node's choice of route to one destination, for its own
// packets and for those that it salvages.
type flow struct {
	route     Path // nil when there is none
	cost      Cost
	knowledge uint64 // what the choice was made from
	checkedAt time.Time

	number    uint32    // of the last packet of its own
	sentAt    time.Time // when that was
	foundAt   time.Time // when a discovery last ended well
	announced Path      // the route of the last RouteChanged event
	review    review
	trouble   []Link // suspect or broken links that routes of this flow have met
	stall     stall
}

// A stall is the last link on which a flow's packets were stuck, and since when.
type stall struct {
	link  Link
	since time.Time
}

const (
	// hysteresis is how much cheaper, in per cent, a route must be to replace one that works.
	hysteresis = 12
	// recheckAfter makes an idle flow notice that its route has expired.
	recheckAfter = time.Second
	// activeFor is how long after its last packet a flow counts as running.
	activeFor = 5 * time.Second
	// maxTrouble is how many bad links a Route Request warns of.
	maxTrouble = 3
)

// beats reports whether a route of cost c is worth leaving one of cost current for.
func (c Cost) beats(current Cost) bool { return c < current-current/100*hysteresis }

// sure reports whether f has a route with no suspect link.
func (f *flow) sure() bool { return f.route != nil && f.cost < Avoid }

// surerThan reports whether f's route has fewer suspect links than one of that
// cost. A doubt that all routes share must not keep packets on a dead link.
func (f *flow) surerThan(other Cost) bool { return f.route != nil && f.cost/Avoid < other/Avoid }

func (f *flow) active(now time.Time) bool { return now.Sub(f.sentAt) < activeFor }

// flowTo returns the flow to dst, with its choice of route up to date.
func (r *Router) flowTo(dst Addr) *flow {
	f, ok := r.flows.Get(dst)
	if !ok {
		f = &flow{number: r.random.Uint32()}
		r.flows.Add(dst, f)
	}
	if f.knowledge != r.knowledge() || r.now.Sub(f.checkedAt) > recheckAfter {
		r.choose(f, dst)
	}
	return f
}

func (r *Router) choose(f *flow, dst Addr) {
	metric := Metric(r.links.cost)
	best := r.find(dst, metric).Route
	if link, state := r.links.worst(f.route); state != Up {
		f.met(link)
	}
	f.cost = metric.of(f.route)
	if cost := metric.of(best); f.route == nil || best == nil || !f.active(r.now) || cost.beats(f.cost) {
		f.route, f.cost = best, cost
	}
	f.knowledge, f.checkedAt = r.knowledge(), r.now
}

// find returns the cheapest route in any cache, and of equals the one last seen to work.
func (r *Router) find(dst Addr, metric Metric) (best Held) {
	for _, cache := range r.caches {
		held := cache.Find(r.now, dst, metric)
		if held.Route == nil {
			continue
		}
		if saved := metric.of(best.Route) - metric.of(held.Route); best.Route == nil || saved > 0 || saved == 0 && held.UsedAt.After(best.UsedAt) {
			best = held
		}
	}
	return best
}

func (f *flow) met(link Link) {
	if !slices.Contains(f.trouble, link) {
		f.trouble = append(f.trouble[max(0, len(f.trouble)+1-maxTrouble):], link)
	}
}

// dropFlowsOver takes a broken link out of every choice.
func (r *Router) dropFlowsOver(link Link) {
	for _, f := range r.flows.Values() {
		if f.route.Crosses(link) {
			f.met(link)
			f.route, f.checkedAt = nil, time.Time{}
		}
	}
}

// announce tells the caller when this node's own packets take a new route.
func (r *Router) announce(f *flow) {
	if slices.Equal(f.announced, f.route) {
		return
	}
	event := Event{Kind: RouteChanged, Node: f.route.Last(), Path: slices.Clone(f.route)}
	if took := r.now.Sub(f.stall.since); took < activeFor && f.announced.Crosses(f.stall.link) && !f.route.Crosses(f.stall.link) {
		event.Took = took
	}
	f.announced, f.review.fruitless, f.stall = f.route, 0, stall{}
	r.emit(event)
}
