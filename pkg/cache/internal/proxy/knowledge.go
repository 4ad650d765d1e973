package proxy

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/store"
	"github.com/manetd/manetd/pkg/geocast"
)

// Schemes are the fields of cache.Sharing that say what the proxy does.
type Schemes struct {
	Interception, Redirection, Clusters, Prefetch, Downsample bool

	Placement              coop.Placement
	Discovery              coop.Discovery
	TrailHops, RefreshHits int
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
	trails    *coop.Trails
	places    coop.Places
	transfers coop.Transfers

	searches     map[uint32]chan coop.Offer // under way, by number; each holds a request's slot
	sourcePlaces *simplelru.LRU[netip.Addr, geocast.Position]
	refreshes    int // that wait for their turn
	unsent       []coop.Report

	noticeDue   bool
	subscribeAt time.Time
	subscribed  map[netip.Addr]subscription // by source
	pushTimer   *time.Timer
}

func (k *knowledge) init(self netip.Addr, fixedTTL time.Duration) {
	k.hints, k.served, k.places, k.documents = coop.NewHints(self), coop.NewServed(), coop.NewPlaces(), coop.NewDocuments(fixedTTL)
	k.cluster, k.trails = coop.NewCluster(self, k.hints), coop.NewTrails(k.hints)
	k.subscribed, k.searches = map[netip.Addr]subscription{}, map[uint32]chan coop.Offer{}
	k.sourcePlaces, _ = simplelru.NewLRU[netip.Addr, geocast.Position](maxSources, nil) // fails only for a size below 1
}

func idOf(key string) coop.ID { return shorten(store.IDOf(key)) }

func shorten(id store.ID) coop.ID { return coop.ID(id[:]) }

// know runs f on the knowledge, and then sees to any news for the neighbours.
func (p *Proxy) know(f func(k *knowledge, now time.Time)) {
	k := &p.knowledge
	k.Lock()
	defer k.Unlock()
	now := time.Now()
	if f(k, now); !k.noticeDue && (p.schemes.Clusters && k.cluster.HasNews(now) || k.trails.HasNews()) {
		k.noticeDue = true
		time.AfterFunc(noticeDelay, p.sendNotice)
	}
}

func (p *Proxy) sendNotice() {
	var notice, marks []byte
	p.know(func(k *knowledge, now time.Time) {
		notice, marks, k.noticeDue = k.cluster.Notice(now), k.trails.Marks(), false
	})
	if notice != nil && p.serving.Err() == nil {
		p.mesh.Broadcast(notice)
	}
	if marks != nil && p.serving.Err() == nil {
		_ = p.mesh.Sweep(geocast.Position{}, p.schemes.TrailHops, 0, marks) // a lost mark costs a hint
	}
}

// Hear takes another cache's datagram, and the way back to that node. It does not block.
func (p *Proxy) Hear(back []netip.Addr, payload []byte) {
	if len(back) == 0 || len(payload) == 0 {
		return
	}
	var err error
	switch from := back[len(back)-1]; payload[0] {
	case coop.OfferKind:
		err = p.hearOffer(from, payload)
	case coop.QueryKind:
		var query coop.Query
		if query, err = coop.DecodeQuery(payload); err == nil {
			p.spawn(func() { p.answerQuery(query, back) })
		}
	case coop.ReportKind:
		var changes []coop.Change
		if changes, err = coop.DecodeReport(payload); err == nil {
			p.spawn(func() { p.hearChanges(changes) })
		}
	case coop.MarksKind:
		p.know(func(k *knowledge, now time.Time) { err = k.trails.Hear(now, from, len(back), payload) })
	default:
		if p.schemes.Clusters {
			p.know(func(k *knowledge, now time.Time) { err = k.cluster.Hear(now, from, payload) })
		}
	}
	if err != nil {
		p.counters.badMessages.Add(1)
	}
}

func (p *Proxy) nearestHint(id coop.ID, within int) (hint coop.Hint, found bool) {
	p.standing() // which clears the trails of a node whose links are weak
	p.know(func(k *knowledge, now time.Time) { hint, found = k.hints.Nearest(now, id, within) })
	return hint, found
}

func (p *Proxy) gone(id store.ID) {
	p.know(func(k *knowledge, now time.Time) {
		k.cluster.Dropped(now, shorten(id))
		k.trails.Evicted(now, shorten(id))
	})
}

// announce tells the cluster of a stored object, and lays a trail to it if asked to.
func (p *Proxy) announce(meta *store.Meta, trail bool) {
	stay := p.store.Usage().Stay
	if left := meta.Policy.Lifetime - meta.AgeNow().Duration; left > 0 {
		p.know(func(k *knowledge, now time.Time) {
			lasts := coop.Expiry(now, left, stay).Sub(now)
			if k.cluster.Stored(now, idOf(meta.Key), lasts); trail {
				k.trails.Lay(now, idOf(meta.Key), lasts)
			}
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

type recentStanding struct {
	Standing
	at time.Time
}

// standing asks the mesh at most once a second, since hits are many.
func (p *Proxy) standing() Standing {
	recent := p.recentStanding.Load()
	if recent == nil || time.Since(recent.at) > time.Second {
		recent = &recentStanding{p.mesh.Standing(), time.Now()}
		if p.recentStanding.Store(recent); recent.Stability < coop.WeakStability {
			p.know(func(k *knowledge, _ time.Time) { k.hints.ForgetTrails() })
		}
	}
	return recent.Standing
}

// Cluster returns this node's head, or zero, and how many objects it has hints for.
func (p *Proxy) Cluster() (head netip.Addr, hints int) {
	p.know(func(k *knowledge, now time.Time) { head, hints = k.cluster.Head(now), k.hints.Len() })
	return head, hints
}
