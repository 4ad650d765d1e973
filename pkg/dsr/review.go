package dsr

import (
	"slices"
	"time"
)

// A lasting flow now and then sends a request that only its target may answer.
// How often depends on what is wrong with its route; the packet counts keep
// the floods a small share of even a slow flow's airtime.
var (
	reviewBadLink  = reviewRule{250 * time.Millisecond, 4}
	reviewNoBackup = reviewRule{time.Second, 12}
	reviewDetour   = reviewRule{4 * time.Second, 64}
)

const (
	// maxReviewGap bounds the back-off, and so how long a fast flow takes to find a shorter way.
	maxReviewGap = 16 * time.Second
	// reviewCheckGap spaces the cache searches that tell whether a review is due.
	reviewCheckGap = 100 * time.Millisecond
)

type reviewRule struct {
	gap     time.Duration // doubled by each review that changes nothing
	packets int
}

// review is a flow's state between such requests.
type review struct {
	since     time.Time // the last request, or the flow's start
	packets   int       // sent since then
	fruitless int       // reviews since the route last changed
	checkAt   time.Time
}

func (v *review) due(now time.Time, rule reviewRule) bool {
	return v.packets >= rule.packets && now.Sub(v.since) >= min(rule.gap<<min(v.fruitless, 8), maxReviewGap)
}

func (v *review) restart(now time.Time) { v.since, v.packets = now, 0 }

// reviewRoute runs for each of this node's own packets.
func (r *Router) reviewRoute(f *flow) {
	v := &f.review
	if v.packets++; r.now.Before(v.checkAt) || !f.sure() {
		return
	}
	v.checkAt = r.now.Add(reviewCheckGap)
	hops := len(f.route) - 1
	var reach int
	switch {
	case f.cost >= Cost(hops+1)*Hop && v.due(r.now, reviewBadLink):
		reach = int(f.cost / Hop)
	case r.backups != nil && v.due(r.now, reviewNoBackup) && !r.hasBackup(f.route):
		reach = hops + 2
	case hops > 1 && v.due(r.now, reviewDetour):
		reach = hops - 1
	default:
		return
	}
	if r.congested() || r.now.Before(r.floodsQuietAt) || !ownRequests.allow(r.now, &r.requestBudget) {
		return
	}
	r.noteFlood()
	v.restart(r.now)
	v.fruitless++
	p := r.newRequest(f.route.Last(), uint8(min(reach, r.config.DiscoveryHopLimit)))
	p.targetOnly, p.backup = true, r.backups != nil
	for i := range hops {
		if link := f.route.link(i); r.links.cost(link) >= 2*Hop && len(p.reports) < maxTrouble {
			p.reports = append(p.reports, linkReport{link, r.links.cost(link)})
		}
	}
	r.put(everyone, &p)
}

// hasBackup reports whether a sound route other than this one is held.
func (r *Router) hasBackup(route Path) bool {
	other := r.find(route.Last(), func(l Link) Cost {
		switch {
		case r.links.cost(l) == Avoid:
			return Avoid
		case route.Crosses(l):
			return maxLinkCost
		}
		return Hop
	}).Route
	_, state := r.links.worst(other)
	return other != nil && state == Up && !slices.Equal(other, route)
}

// shuns reports whether a request asks to be found a way round the link that it has just crossed.
func (p *packet) shuns(link Link) bool {
	return slices.ContainsFunc(p.reports, func(r linkReport) bool {
		return r.cost != Avoid && r.link.undirected() == link.undirected()
	})
}

// reportCost tells the source of a packet that its next hop is a bad link.
func (r *Router) reportCost(p *packet, link Link) {
	cost := r.links.get(link).cost
	if cost == 0 || r.congested() || !p.carriesData() || !r.mayWarn(p, link, linkCostly(cost)) {
		return
	}
	message := newPacket(p.behind().Reversed())
	message.reports = []linkReport{{link, cost}}
	r.dispatch(&message, 0)
}

// noteFlood puts reviews off for a flood that has passed. However many flows
// there are, their reviews then take only the air that discoveries leave over.
func (r *Router) noteFlood() {
	const share, mostOwed = 500 * time.Millisecond, 5 * time.Second
	r.floodsQuietAt = sooner(later(r.floodsQuietAt, r.now.Add(-share)).Add(share), r.now.Add(mostOwed))
}
