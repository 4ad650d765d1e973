package proxy

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// A detour is why a request is on its way to a cache and not to the source. Its text is the hit's detail.
type detour string

const (
	byRedirection detour = "redirection"
	byCatalogue   detour = "cluster"
	byTrail       detour = "trail"
	bySearch      detour = "search" // no source is in reach, so a stale copy may do
	// spent is on a request that is on its way to the source after a detour has failed. It takes no other.
	spent detour = "spent"
)

func (d detour) active() bool {
	return d == byRedirection || d == byCatalogue || d == byTrail || d == bySearch
}

const (
	objectPrefix = "object/"
	// detourTimeout is the most that a wrong hint costs.
	detourTimeout = 1200 * time.Millisecond
	// A search's holder is the last hope, and may be far.
	searchedTimeout = 5 * time.Second
	maxHoldersTried = 3
)

// fetch gets an answer from further on: from a holder that is no farther than
// the source, from the way to the source, or failing that from any copy.
func (p *Proxy) fetch(req *request) (*http.Response, error) {
	p.counters.forwarded.Add(1)
	if req.detour.active() {
		return p.continueDetour(req)
	}
	sharable := req.demand.Read && !req.demand.Personal && !req.demand.Reload()
	if sharable && req.detour != spent && !p.isSource(req) {
		if res := p.followHint(req, p.wayToSource(req)); res != nil {
			return res, nil
		}
	}
	res, err := p.towardsSource(req)
	if err != nil && sharable && req.from != peer && !req.hasFallback && asFault(err).kind.disconnects() {
		if res := p.searchMesh(req); res != nil {
			return res, nil
		}
	}
	return res, err
}

// wayToSource returns the nodes that a request would pass, or nil. It never searches.
func (p *Proxy) wayToSource(req *request) (onward []netip.Addr) {
	if req.from == peer {
		return req.onward
	}
	if source, known := p.sources.recall(req.service(), nil); known {
		onward, _ = p.mesh.Way(source)
	}
	return onward
}

func (p *Proxy) followHint(req *request, toSource []netip.Addr) *http.Response {
	// With no source known, any holder is nearer.
	hint, found := p.nearestHint(idOf(req.key), cmp.Or(len(toSource), coop.MaxHops))
	if !found || hint.Holder == req.sender || hint.Holder == req.asker.node {
		return nil
	}
	// A holder on the way needs no detour. If it still has the object, its answer renews the hint.
	if slices.Contains(toSource, hint.Holder) {
		p.know(func(k *knowledge, _ time.Time) { k.hints.Forget(idOf(req.key), hint.Holder) })
		req.searched = true
		return nil
	}
	why := [...]detour{coop.Passing: byRedirection, coop.Catalogue: byCatalogue, coop.Trail: byTrail}[hint.Source]
	res, err := p.askHolder(req, hint.Holder, why, detourTimeout)
	if err != nil {
		p.counters.wrongHints.Add(1)
		req.detour = spent
	}
	return res
}

// askHolder gives up on the header after a time, but not on the body.
func (p *Proxy) askHolder(req *request, holder netip.Addr, why detour, limit time.Duration) (*http.Response, error) {
	ctx, cancel := context.WithCancel(req.Context())
	late := time.AfterFunc(limit, cancel)
	ask := req.another(ctx)
	ask.detour = why
	var res *http.Response
	route, err := p.mesh.Route(ctx, holder)
	if err == nil {
		res, err = p.peers.send(ask, route[1:])
	}
	if !late.Stop() && err == nil {
		res.Body.Close()
		err = context.DeadlineExceeded
	}
	if err != nil {
		if cancel(); req.Context().Err() == nil {
			p.distrust(req, holder, err)
		}
		return nil, err
	}
	res.Body = closeHook{res.Body, cancel}
	return res, nil
}

// continueDetour passes a redirected request on. A miss clears the hint at each node on its way back.
func (p *Proxy) continueDetour(req *request) (*http.Response, error) {
	if len(req.onward) == 0 {
		return nil, faultf(notCached, "%s has no such copy", p.name)
	}
	res, err := p.peers.send(req, req.onward)
	if err != nil {
		p.distrust(req, req.onward[len(req.onward)-1], err)
	}
	return res, err
}

func (p *Proxy) distrust(req *request, holder netip.Addr, why error) {
	f, isFault := errors.AsType[*fault](why)
	p.know(func(k *knowledge, now time.Time) {
		if k.hints.Forget(idOf(req.key), holder); !isFault || f.kind == noRoute {
			k.cluster.Lost(now, holder)
		}
	})
}

// searchMesh looks for any copy of an object whose source is out of reach.
func (p *Proxy) searchMesh(req *request) *http.Response {
	id := store.IDOf(req.key)
	var tried []netip.Addr
	for len(tried) < maxHoldersTried {
		p.counters.objectSearches.Add(1)
		holder, err := p.mesh.Find(req.Context(), objectPrefix+hex.EncodeToString(id[:]), slices.Clone(tried))
		if err != nil {
			break
		}
		if res, err := p.askHolder(req, holder, bySearch, searchedTimeout); err == nil {
			return res
		}
		tried = append(tried, holder)
	}
	return nil
}
