package proxy

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/store"
	"github.com/manetd/manetd/pkg/geocast"
)

const (
	maxRefreshes = 256 // waiting for their turn
	// unknownHops puts a holder that has no route to the source late in the queue.
	unknownHops = 8
	// Geocast reports over the mesh's rate wait for so long, and no more than so many.
	reportGap, maxUnsent = time.Second, 256
	// A geocast names an object by its ID, so the keys of the latest requests to sites are kept.
	maxSiteKeys, maxSiteKeyLength = 4096, 1024
)

// A change is the news that an object has another version, which is zero unless it is known.
type change struct {
	key     string
	version coop.Version
}

// report drops objects that have changed, and passes the news to every node that this one has served them to.
func (p *Proxy) report(changes ...change) {
	for _, c := range changes {
		p.counters.invalidated.Add(uint64(p.invalidate(c.key)))
	}
	p.passReport(changes...)
}

// passReport sends the news back the way that each copy went, and by geocast to
// where its requester was: a relay on that way may have gone since.
func (p *Proxy) passReport(changes ...change) {
	byNode := map[netip.Addr][]string{}
	var startsSending bool
	p.know(func(k *knowledge, _ time.Time) {
		var byID []coop.Change
		for _, c := range changes {
			k.hints.ForgetObject(idOf(c.key))
			for _, node := range k.served.Take(idOf(c.key)) {
				byNode[node] = append(byNode[node], c.key)
			}
			byID = append(byID, coop.Change{Object: coop.Object(store.IDOf(c.key)), Version: c.version})
		}
		reports := k.places.Take(byID)
		startsSending = len(k.unsent) == 0 && len(reports) > 0
		k.unsent = append(k.unsent, reports[:min(len(reports), maxUnsent-len(k.unsent))]...)
	})
	for node, keys := range byNode {
		p.tell(node, invalidateMessage, keys)
	}
	if startsSending {
		p.geocastUnsent()
	}
}

// geocastUnsent empties the queue of reports as fast as the mesh takes them. Only one runs at a time.
func (p *Proxy) geocastUnsent() {
	for more := true; more && p.serving.Err() == nil; {
		var next coop.Report
		p.know(func(k *knowledge, _ time.Time) { next = k.unsent[0] })
		if errors.Is(p.mesh.Geocast(next.Area, next.Encode()), geocast.ErrTooOften) {
			time.AfterFunc(reportGap, p.geocastUnsent)
			return
		}
		p.know(func(k *knowledge, _ time.Time) {
			k.unsent = slices.Delete(k.unsent, 0, 1)
			more = len(k.unsent) > 0
		})
	}
}

// notePlace remembers where a requester was, if this node has answered it.
func (p *Proxy) notePlace(req *request, res *http.Response) {
	if req.at.IsValid() && req.site != "" && res.StatusCode < http.StatusBadRequest && (req.status.hit || p.isSource(req)) {
		p.know(func(k *knowledge, _ time.Time) { k.places.Add(idOf(req.key), req.at) })
	}
}

// noteSiteKey lets a report find what is here of an object even without its
// stored copy: a download, a reduced image, or the nodes that were served.
func (p *Proxy) noteSiteKey(req *request) {
	if req.site != "" && len(req.key) <= maxSiteKeyLength {
		p.siteKeys.Add(store.IDOf(req.key), req.key)
	}
}

// hearChanges takes a report that has come by geocast, perhaps after the new version has.
func (p *Proxy) hearChanges(changes []coop.Change) {
	for _, c := range changes {
		key, _ := p.siteKeys.Peek(store.ID(c.Object))
		here := p.flights.header(key)
		if stored := p.store.Peek(store.ID(c.Object)); stored != nil {
			key, here = stored.Key, stored.Header
		}
		if key != "" && (c.Version == coop.Version{} || versionOf(here) != c.Version) {
			p.counters.geocastReports.Add(1)
			p.obeyReport(change{key, c.Version})
		}
	}
}

// obeyReport is report for news from another node. What was popular here is fetched anew, in its turn.
func (p *Proxy) obeyReport(changes ...change) {
	for _, c := range changes {
		if stored := p.store.Peek(store.IDOf(c.key)); stored != nil && p.schemes.RefreshHits > 0 && stored.Hits() >= p.schemes.RefreshHits {
			defer p.refreshLater(c.key, stored.Size)
		}
	}
	p.report(changes...)
}

func (p *Proxy) refreshLater(key string, size int64) {
	req := p.ownRequest(key, "max-age=0") // a cache on the way may have missed the report
	if req == nil {
		return
	}
	hops := cmp.Or(len(p.wayToSource(req)), unknownHops)
	p.know(func(k *knowledge, _ time.Time) {
		if k.refreshes >= maxRefreshes {
			return
		}
		k.refreshes++
		time.AfterFunc(k.transfers.RefreshWait(size, hops), func() {
			p.know(func(k *knowledge, _ time.Time) { k.refreshes-- })
			p.counters.refreshed.Add(1)
			p.spawn(func() { p.fetchInto(req) })
		})
	})
}
