package dsr

import (
	"slices"
	"time"
)

// Backups decide which backup routes are set up and when they are used; the
// router sends the packets. Package dbr2p has the implementation.
type Backups interface {
	// Window is for how long after a request's first copy further ones count.
	Window() time.Duration
	// Relay reports whether to pass on a later copy that came by way. Each path runs from the initiator to this node.
	Relay(relayed []Path, way Path) bool
	// Choose returns the routes that the target sets up beside the primary.
	Choose(primary Path, others []Path) []Path
	// Cache holds the backup routes.
	Cache() RouteCache
	// Switch says what to do with an LF-message.
	Switch(Failure) Response
}

// A Failure is an LF-message as a node upstream of the suspect link sees it.
type Failure struct {
	Answered  bool // a node nearer the link has taken over
	HasBackup bool // this node has a sound way on that the stuck packets can reach
	Lasting   bool // the silence is more than a lost frame explains
	AtSource  bool // the message ends here
}

// A Response is what a node does about a Failure. In each case the message goes on to the source.
type Response uint8

// The responses.
const (
	PassOn     Response = iota
	TakeOver            // offer the backup to the node with the stuck packets, and to the source
	StandBy             // take over if a way turns up
	Rediscover          // stand by, and look for a way
)

const (
	// maxCandidates bounds the routes that a target compares.
	maxCandidates  = 8
	maxCollections = 256
	maxStandBys    = 64
)

// A collection is a request whose target waits for further copies.
type collection struct {
	request *seenRequest
	due     time.Time
}

// collect keeps a later copy's way for the comparison. The second copy starts the wait for the rest.
func (r *Router) collect(seen *seenRequest) {
	if len(seen.ways) == 2 && len(r.collections) < maxCollections {
		r.collections = append(r.collections, collection{seen, seen.firstAt.Add(r.backups.Window())})
	}
}

// setUp sends a BR-setup back along a route that ends here. Every node on it
// then holds it, both ways, and knows that its neighbours do.
func (r *Router) setUp(route Path) {
	p := newPacket(route.Reversed())
	p.replies, p.backup = []routeReply{{hops: route[1:]}}, true
	r.learn(Lesson{route, Link{route[0], r.self}, FromSetup})
	r.dispatch(&p, 0)
}

func (r *Router) setUpBackups() {
	r.collections = slices.DeleteFunc(r.collections, func(c collection) bool {
		if r.now.Before(c.due) {
			return false
		}
		for _, route := range r.backups.Choose(c.request.ways[0], c.request.ways[1:]) {
			r.setUp(route)
		}
		return true
	})
}

// failLink sends the LF-message for a packet whose next hop is suspect. f is the flow to its destination.
func (r *Router) failLink(p *packet, link Link, f *flow) {
	n := r.neighbor(link.To)
	if r.congested() && n.misses < 2 {
		return // on a full channel one late Ack is no news
	}
	lasting := n.misses >= 2 && !n.quality.lossy() && !r.congested() || n.misses >= 5
	if p.path[0] == r.self {
		f.stall = stall{link, n.silentSince}
		if lasting && !f.sure() {
			r.rediscover(p.dst)
		}
		return
	}
	kind := linkSuspect
	if lasting && !f.sure() {
		kind = linkStillSuspect
	}
	if !r.mayWarn(p, link, kind) {
		return
	}
	message := newPacket(p.behind().Reversed())
	message.reports = []linkReport{{link, Avoid}}
	message.linkFail = some(linkFail{destination: p.dst, answered: f.sure(), lasting: lasting, silence: r.now.Sub(n.silentSince)})
	if f.sure() {
		r.tellSource(&message, message.path, f.route)
	}
	r.dispatch(&message, 0)
}

// tellSource lets an LF-message carry the new route, if the source can use it without a loop.
func (r *Router) tellSource(message *packet, back, onward Path) {
	if len(back) > 1 && slices.Concat(back[1:], onward).valid() {
		message.replies = append(message.replies, r.newReply(back, onward).replies...)
	}
}

// A standBy is a node downstream whose packets are stuck, and that this node could not help yet.
type standBy struct {
	from        Path // from that node to this one
	destination Addr
	until       time.Time
}

func (r *Router) receiveLinkFail(p *packet) {
	message := &p.linkFail.value
	if !p.linkFail.present || r.backups == nil || p.salvage > 0 || !message.destination.unicast() {
		return
	}
	if p.dst == r.self && len(p.reports) > 0 {
		r.flowTo(message.destination).stall = stall{p.reports[0].link, r.now.Add(-message.silence)}
	}
	from := p.path[:p.receiver()+1]
	onward := r.findAvoiding(message.destination, from)
	response := r.backups.Switch(Failure{message.answered, onward != nil, message.lasting, p.dst == r.self})
	switch response {
	case PassOn:
		return
	case TakeOver:
		r.offerRoute(from, onward)
		r.tellSource(p, p.path[p.receiver():], onward)
		message.answered = true
		return
	case Rediscover:
		r.rediscover(message.destination)
	case StandBy:
	}
	r.standBys = slices.DeleteFunc(r.standBys, func(s standBy) bool { return s.from[0] == p.src && s.destination == message.destination })
	if len(r.standBys) < maxStandBys {
		r.standBys = append(r.standBys, standBy{slices.Clone(from), message.destination, r.now.Add(suspectLifetime)})
	}
}

// rediscover looks for a way round a suspect link, which is still used meanwhile.
func (r *Router) rediscover(dst Addr) {
	if !r.flowTo(dst).sure() {
		r.discover(dst, r.config.BreakTimeout)
	}
}

func (r *Router) offerRoute(to, onward Path) {
	offer := r.newReply(to.Reversed(), onward)
	r.dispatch(&offer, 0)
}

// serveStandBys offers stuck nodes the ways that have turned up since their LF-message.
func (r *Router) serveStandBys() {
	r.standBys = slices.DeleteFunc(r.standBys, func(s standBy) bool {
		if !r.now.Before(s.until) {
			return true
		}
		onward := r.findAvoiding(s.destination, s.from)
		if onward != nil {
			r.offerRoute(s.from, onward)
		}
		return onward != nil
	})
}
