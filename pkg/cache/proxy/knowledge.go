package proxy

import (
	"net/netip"
	"sync"
	"time"

	"github.com/manetd/manetd/pkg/cache/coop"
	"github.com/manetd/manetd/pkg/cache/store"
)

// Schemes says which of the ways of sharing a node takes part in.
type Schemes struct {
	Interception bool // answer other nodes from the store
	Redirection  bool // learn hints from what passes
	Clusters     bool // exchange catalogues with the neighbours
	Prefetch     bool // have popular objects' updates pushed to the cluster
	Placement    coop.Placement
}

const (
	// noticeDelay lets several changes share one broadcast.
	noticeDelay = 200 * time.Millisecond
	// subscribeGap spaces a head's changes to its prefetched lists.
	subscribeGap = 5 * time.Second
)

// knowledge is what the node knows of other caches. Its lock is taken last, and the store may hold its own meanwhile.
type knowledge struct {
	sync.Mutex
	hints     *coop.Hints
	cluster   *coop.Cluster
	served    coop.Served
	documents *coop.Documents

	noticeDue   bool
	subscribeAt time.Time
	subscribed  map[netip.Addr]subscription // by source
	pushTimer   *time.Timer
}

func idOf(key string) coop.ID { return shorten(store.IDOf(key)) }

func shorten(id store.ID) coop.ID { return coop.ID(id[:]) }

// know runs f on the knowledge, and then sees to any news for the neighbours.
func (p *Proxy) know(f func(k *knowledge, now time.Time)) {
	k := &p.knowledge
	k.Lock()
	defer k.Unlock()
	now := time.Now()
	if f(k, now); p.schemes.Clusters && !k.noticeDue && k.cluster.HasNews(now) {
		k.noticeDue = true
		time.AfterFunc(noticeDelay, p.sendNotice)
	}
}

func (p *Proxy) sendNotice() {
	var payload []byte
	p.know(func(k *knowledge, now time.Time) { payload, k.noticeDue = k.cluster.Notice(now), false })
	if payload != nil && p.serving.Err() == nil {
		p.mesh.Broadcast(payload)
	}
}

// Hear takes a neighbour's broadcast. It does not block.
func (p *Proxy) Hear(from netip.Addr, payload []byte) {
	if !p.schemes.Clusters {
		return
	}
	p.know(func(k *knowledge, now time.Time) {
		if k.cluster.Hear(now, from, payload) != nil {
			p.counters.badMessages.Add(1)
		}
	})
}

func (p *Proxy) gone(id store.ID) {
	p.know(func(k *knowledge, now time.Time) { k.cluster.Dropped(now, shorten(id)) })
}

func (p *Proxy) announce(meta *store.Meta) {
	stay := p.store.Usage().Stay
	if left := meta.Policy.Lifetime - meta.AgeNow().Duration; left > 0 {
		p.know(func(k *knowledge, now time.Time) {
			k.cluster.Stored(now, idOf(meta.Key), coop.Expiry(now, left, stay).Sub(now))
		})
	}
}

// note does the book-keeping for a read, before the store is consulted: an
// invalidation then either empties the store first, or finds the sender on its list.
func (p *Proxy) note(req *request) {
	switch {
	case !req.demand.Read || p.publishes(req) && req.from != peer:
	case req.from == peer:
		if req.site != "" && req.sender.IsValid() {
			p.know(func(k *knowledge, _ time.Time) { k.served.Add(idOf(req.key), req.sender) })
		}
	case p.schemes.Clusters && !req.demand.Personal:
		p.joinCluster(req)
	}
}

func (p *Proxy) joinCluster(req *request) {
	standing := p.standing()
	fitness := coop.Fitness{Power: standing.Power, Stability: standing.Stability, StoreSize: p.store.Capacity()}
	var source netip.Addr
	counts := p.schemes.Prefetch && req.site != ""
	if counts {
		source, counts = p.sources.recall(sitePrefix+req.site, nil)
	}
	stored := counts && p.store.Holds(store.IDOf(req.key))
	p.know(func(k *knowledge, now time.Time) {
		k.cluster.Fetching(now, fitness)
		req.head = k.cluster.Head(now)
		if !counts {
			return
		}
		// Only what is stored somewhere is known not to be private.
		if _, hinted := k.hints.Nearest(now, idOf(req.key), coop.MaxHops); stored || hinted {
			k.cluster.Asked(now, idOf(req.key), source)
		}
		p.subscribe(k, now, standing.Load)
	})
}

// A Standing is how the node fares, from 0 to 1 in each respect.
type Standing struct{ Power, Stability, Load float64 }

type recentStanding struct {
	Standing
	at time.Time
}

// standing asks the mesh at most once a second, since hits are many.
func (p *Proxy) standing() Standing {
	recent := p.recentStanding.Load()
	if recent == nil || time.Since(recent.at) > time.Second {
		recent = &recentStanding{p.mesh.Standing(), time.Now()}
		p.recentStanding.Store(recent)
	}
	return recent.Standing
}

// Cluster returns this node's head, or zero, and how many objects it has hints for.
func (p *Proxy) Cluster() (head netip.Addr, hints int) {
	p.know(func(k *knowledge, now time.Time) { head, hints = k.cluster.Head(now), k.hints.Len() })
	return head, hints
}
