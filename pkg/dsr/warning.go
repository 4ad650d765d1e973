package dsr

import "time"

// A warning is news of a link for the source of packets that are routed over it.
type warning struct {
	link                Link
	source, destination Addr
	news                news
}

type news int32

const (
	linkBroken news = iota
	addressShared
	linkSuspect
	linkStillSuspect
	firstCostNews
)

// linkCostly is new again with each step in the price.
func linkCostly(cost Cost) news { return firstCostNews + news(cost) }

// Repeats of a warning are this far apart.
const (
	troubleWarningGap = 250 * time.Millisecond
	costWarningGap    = costLifetime / 3
)

// mayWarn reports whether p came from another node that is due this news of link.
func (r *Router) mayWarn(p *packet, link Link, what news) bool {
	gap := troubleWarningGap
	if what >= firstCostNews {
		gap = costWarningGap
	}
	// While Acks are slow the air is full, and warnings would only add to that.
	gap += 4 * r.slowAcks.level(r.now)
	return p.path[0] != r.self && r.warningDue(warning{link, p.path[0], p.dst, what}, gap)
}

func (r *Router) warningDue(w warning, gap time.Duration) bool {
	if next, ok := r.warned.Get(w); ok && r.now.Before(next) {
		return false
	}
	r.warned.Add(w, r.now.Add(gap))
	return true
}

// receiveReports notes what other nodes say of links. This node measures its own.
func (r *Router) receiveReports(p *packet) {
	for _, report := range p.reports {
		switch link := report.link; {
		case link.From == r.self:
		case report.cost == Avoid:
			r.links.mark(link, Suspect, r.now.Add(suspectLifetime))
		default:
			r.links.price(r.now, link, report.cost)
		}
	}
}
