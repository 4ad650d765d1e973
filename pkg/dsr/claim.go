package dsr

import (
	"cmp"
	"slices"
	"time"
)

// A claim tells two nodes with one address apart, and says which keeps it.
// Replies to a shared address go astray, so claims travel by flood.
type claim struct {
	token uint32 // drawn at each start; 0 asks the request's target to claim its address
	rank  uint8
	// asserted is false where the token only rides along on a discovery.
	asserted bool
	version  uint8 // the node's WireVersion
}

const (
	rankEstablished = 1 << iota
	rankPinned
)

const (
	// claimFor leaves time for two floods.
	claimFor = 700 * time.Millisecond
	// establishedAfter is when a node's address counts as in use, so that a newcomer yields.
	establishedAfter = 10 * time.Second
	// defenceGap spaces the claims that mere suspicion, or one rival, can draw.
	defenceGap = 10 * time.Second
)

// identity is a node's state in contests for its address.
type identity struct {
	token       uint32
	pinned      bool
	since       time.Time
	rival       uint32
	defendAfter time.Time
	// unheard is the name of a claim that no neighbour witnessed. It is repeated when one turns up.
	unheard maybe[string]
}

// Claim asks the mesh whether another node has this one's address, or offers
// the service that is this node's name. Both sides learn of a clash, by an
// AddressLost, AddressContested or NameContested event.
func (r *Router) Claim(now time.Time, name string, out *Output) {
	r.begin(now, out)
	r.claim(name)
}

func (r *Router) claim(name string) {
	if r.identity.since.IsZero() {
		r.identity.since = r.now
	}
	r.identity.unheard = maybe[string]{}
	if r.seeking(name) == nil && len(name) <= MaxServiceName {
		r.start(&discovery{query: some(query{service: name}), askedNear: true, claim: some(r.counters.FramesReceived)}, claimFor)
	}
}

// concludeClaim ends the search for a rival of this node's name.
func (r *Router) concludeClaim(d *discovery) {
	if name := d.query.value.service; d.best != nil {
		r.emit(Event{Kind: NameContested, Service: name, Node: d.best.Last()})
	} else if d.claim.value == r.counters.FramesReceived {
		r.identity.unheard = some(name)
	}
}

func (r *Router) ownClaim(asserted bool) maybe[claim] {
	id := &r.identity
	established := !id.since.IsZero() && r.now.Sub(id.since) > establishedAfter
	return some(claim{id.token, bitIf(established, rankEstablished) | bitIf(id.pinned, rankPinned), asserted, WireVersion})
}

// watchForTwin looks at a request for signs of another node with this one's address.
func (r *Router) watchForTwin(p *packet) {
	q, c := p.request.value, p.claim.value
	switch relayed := slices.Index(q.relays, r.self); {
	case p.src == r.self && c.asserted:
		r.contest(c)
	case p.src == r.self && p.claim.present && c.token != 0 && c.token != r.identity.token,
		relayed >= 0 && !r.relayed(p, slices.Concat(Path{p.src}, q.relays[:relayed+1])),
		q.target == r.self && p.claim.present && c.token == 0:
		r.defend()
	}
}

// relayed reports whether this node passed on the copy of p's request that came by way.
func (r *Router) relayed(p *packet, way Path) bool {
	row, ok := r.requests.Peek(p.src)
	return ok && slices.ContainsFunc(row.recent, func(seen *seenRequest) bool {
		return seen.id == p.request.value.id && seen.cameBy(way)
	})
}

func (r *Router) contest(theirs claim) {
	id, ours := &r.identity, r.ownClaim(true).value
	if theirs.token == ours.token || theirs.token == 0 || theirs.token == id.rival && r.now.Before(id.defendAfter) {
		return
	}
	if !id.pinned && cmp.Or(cmp.Compare(ours.rank, theirs.rank), cmp.Compare(ours.token, theirs.token)) < 0 {
		r.emit(Event{Kind: AddressLost})
		return
	}
	if theirs.rank&rankPinned != 0 {
		r.emit(Event{Kind: AddressContested})
	}
	id.rival, id.defendAfter = theirs.token, time.Time{}
	r.defend()
}

func (r *Router) defend() {
	if !r.now.Before(r.identity.defendAfter) {
		r.identity.defendAfter = r.now.Add(defenceGap)
		r.floodClaim(Addr{}, r.ownClaim(true))
	}
}

func (r *Router) floodClaim(target Addr, c maybe[claim]) {
	if ownRequests.allow(r.now, &r.requestBudget) {
		p := r.newRequest(target, uint8(r.config.DiscoveryHopLimit))
		p.claim, p.targetOnly = c, true
		r.put(everyone, &p)
	}
}

// recognize compares the token in p with the last that its source's address
// showed. A restart is followed by a claim, so another token without one means
// two nodes, as after two meshes have merged. The packet's addressee sets them on each other.
func (r *Router) recognize(p *packet, addressee bool) {
	c := p.claim.value
	if c.version > WireVersion {
		r.counters.NewerVersions++
	}
	if c.token == 0 {
		return
	}
	row := r.initiator(p.src)
	twins := row.token != 0 && row.token != c.token && !c.asserted
	if !twins || addressee {
		row.token = c.token
	}
	if twins && addressee && r.warningDue(warning{destination: p.src, news: addressShared}, defenceGap) {
		r.floodClaim(p.src, some(claim{version: WireVersion}))
	}
}
