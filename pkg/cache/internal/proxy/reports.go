package proxy

import (
	"cmp"
	"net/http"
	"net/netip"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

const (
	maxRefreshes = 256 // waiting for their turn
	// unknownHops puts a holder that has no route to the source late in the queue.
	unknownHops = 8
)

// report drops objects that have changed, and passes the news to every node that this one has served them to.
func (p *Proxy) report(keys ...string) {
	for _, key := range keys {
		p.counters.invalidated.Add(uint64(p.invalidate(key)))
	}
	p.passReport(keys...)
}

// passReport sends the news back the way that each copy went, and by geocast to
// where its requester was: a relay on that way may have gone since.
func (p *Proxy) passReport(keys ...string) {
	byNode := map[netip.Addr][]string{}
	var byPlace []coop.Report
	p.know(func(k *knowledge, _ time.Time) {
		var changes []coop.Change
		for _, key := range keys {
			k.hints.ForgetObject(idOf(key))
			for _, node := range k.served.Take(idOf(key)) {
				byNode[node] = append(byNode[node], key)
			}
			_, version := k.documents.Current(idOf(key))
			changes = append(changes, coop.Change{Object: coop.Object(store.IDOf(key)), Version: coop.VersionOf(version)})
		}
		byPlace = k.places.Take(changes)
	})
	for node, keys := range byNode {
		p.tell(node, invalidateMessage, keys)
	}
	for _, report := range byPlace {
		p.mesh.Geocast(report.Area, report.Encode())
	}
}

// notePlace remembers where a requester was, if this node has answered it.
func (p *Proxy) notePlace(req *request, res *http.Response) {
	if req.at.IsValid() && req.site != "" && res.StatusCode < http.StatusBadRequest && (req.status.hit || p.isSource(req)) {
		p.know(func(k *knowledge, _ time.Time) { k.places.Add(idOf(req.key), req.at) })
	}
}

// hearChanges takes a report that has come by geocast, perhaps after the new version has.
func (p *Proxy) hearChanges(changes []coop.Change) {
	for _, change := range changes {
		stored := p.store.Peek(store.ID(change.Object))
		if stored != nil && (change.Version == coop.Version{} || versionOf(stored.Header) != change.Version) {
			p.counters.geocastReports.Add(1)
			p.obeyReport(stored.Key)
		}
	}
}

// obeyReport is report for news from another node. What was popular here is fetched anew, in its turn.
func (p *Proxy) obeyReport(keys ...string) {
	for _, key := range keys {
		if stored := p.store.Peek(store.IDOf(key)); stored != nil && p.schemes.RefreshHits > 0 && stored.Hits() >= p.schemes.RefreshHits {
			defer p.refreshLater(key, stored.Size)
		}
	}
	p.report(keys...)
}

func (p *Proxy) refreshLater(key string, size int64) {
	req := p.ownRequest(key)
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
