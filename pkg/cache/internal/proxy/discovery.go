package proxy

import (
	"encoding/hex"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/store"
	"github.com/manetd/manetd/pkg/geocast"
)

const (
	// A search waits for this long, and so much more for each hop to the source. Each widening doubles that.
	searchWait, searchWaitPerHop = 60 * time.Millisecond, 25 * time.Millisecond
	// trailGrace is how long after the source's answer those by way of a trail may take.
	trailGrace   = 40 * time.Millisecond
	maxWidenings = 2
	maxOffers    = 64
)

// searchable reports whether a search could spare the source any bytes of a request.
func (p *Proxy) searchable(req *request, hopsToSource int) bool {
	if req.from == peer || req.handoff || req.detour == spent || !req.sharesFetch() {
		return false
	}
	if req.demand.Reload() && req.site == "" { // only a publisher can vouch for a copy
		return false
	}
	var size int64
	if !rules.Conditional(req.Header) {
		p.know(func(k *knowledge, _ time.Time) { size = k.transfers.Size(req.Host) })
	}
	return p.schemes.Discovery.Searches(size, hopsToSource)
}

// discover searches the zone along a way to the source, and asks the closest current copy.
// It returns nil where the request should take that way after all.
func (p *Proxy) discover(req *request, toSource []netip.Addr) *http.Response {
	source := toSource[len(toSource)-1]
	verdict := coop.Verdict{Widen: true}
	for widening := 0; verdict.Widen && widening <= maxWidenings; widening++ {
		offers, err := p.collectOffers(req, source, len(toSource), widening)
		if err != nil {
			return nil
		}
		if verdict = coop.Judge(offers, p.mesh.Position(), len(toSource), req.demand.Reload()); verdict.Widen && widening == maxWidenings-1 {
			p.placeSource(source, geocast.Position{}) // it may have moved, so the last search has no zone
		}
	}
	if !verdict.Holder.IsValid() || !req.demand.Reload() && slices.Contains(toSource, verdict.Holder) {
		return nil
	}
	ask := *req
	ask.vouched = verdict.Vouched
	res, err := p.askHolder(&ask, verdict.Holder, byTrail, detourTimeout)
	if err == nil && ask.vouched != (coop.Version{}) {
		if versionOf(res.Header) != ask.vouched {
			res.Body.Close()
			return nil
		}
		res.Header.Del("Age") // the publisher has just confirmed it
	}
	return res
}

func (p *Proxy) collectOffers(req *request, source netip.Addr, hops, widening int) (offers []coop.Offer, err error) {
	query := coop.Query{Number: rand.Uint32(), Object: coop.Object(store.IDOf(req.key)), Source: source}
	arrivals := make(chan coop.Offer, maxOffers)
	var towards geocast.Position
	p.know(func(k *knowledge, _ time.Time) {
		k.searches[query.Number] = arrivals
		towards, _ = k.sourcePlaces.Get(source)
	})
	defer p.know(func(k *knowledge, _ time.Time) { delete(k.searches, query.Number) })
	// Without a zone, the hop limit alone keeps the search small.
	if err := p.mesh.Sweep(towards, hops+2*widening, widening, query.Encode()); err != nil {
		return nil, err
	}
	p.counters.discoveries.Add(1)
	end := time.NewTimer((searchWait + time.Duration(hops)*searchWaitPerHop) << widening)
	defer end.Stop()
	for len(offers) < maxOffers {
		select {
		case offer := <-arrivals:
			if offers = append(offers, offer); offer.Source {
				end.Reset(trailGrace)
				p.placeSource(source, offer.At)
			}
		case <-end.C:
			return offers, nil
		case <-req.Context().Done():
			return nil, req.Context().Err()
		}
	}
	return offers, nil
}

func (p *Proxy) placeSource(source netip.Addr, at geocast.Position) {
	p.know(func(k *knowledge, _ time.Time) { k.sourcePlaces.Add(source, at) })
}

func (p *Proxy) hearOffer(from netip.Addr, payload []byte) error {
	offer, err := coop.DecodeOffer(from, payload)
	if err == nil {
		p.know(func(k *knowledge, _ time.Time) {
			select {
			case k.searches[offer.Number] <- offer:
			default:
			}
		})
	}
	return err
}

// answerQuery offers what this node has, or else passes the query along a trail.
func (p *Proxy) answerQuery(query coop.Query, back []netip.Addr) {
	if back = coop.Straighten(p.address, slices.Concat(back, query.Back)); len(back) == 0 {
		return
	}
	offer := coop.Offer{Number: query.Number, Hops: len(back), At: p.mesh.Position(), Source: query.Source == p.address}
	if p.describe(query.Object, &offer) || offer.Source {
		p.mesh.Post(back, offer.Encode())
	} else if hint, found := p.nearestHint(query.Object.ID(), coop.MaxHops); found && len(query.Back) == 0 && !slices.Contains(back, hint.Holder) {
		query.Back = back
		p.mesh.Post([]netip.Addr{hint.Holder}, query.Encode())
	}
}

// describe fills in an offer, and reports false if this node has nothing.
func (p *Proxy) describe(object coop.Object, offer *coop.Offer) bool {
	if offer.Source {
		var key string
		p.know(func(k *knowledge, _ time.Time) { key = k.documents.Key(object.ID()) })
		if version, published := p.publishedVersion(key); published {
			offer.Version, offer.Original = coop.VersionOf(version), true
			return true
		}
	}
	stored := p.store.Peek(store.ID(object))
	if stored == nil || !p.schemes.Interception {
		return false
	}
	age := stored.AgeNow()
	offer.Version, offer.Age, offer.Fresh = versionOf(stored.Header), age.Duration, stored.Policy.Fresh(age)
	return true
}

func versionOf(h http.Header) coop.Version { return coop.VersionOf(rules.StrongValidator(h)) }

func parseVersion(field string) (v coop.Version) {
	if raw, err := hex.DecodeString(field); err == nil && len(raw) == len(v) {
		v = coop.Version(raw)
	}
	return v
}
