package proxy

import (
	"io"
	"net/http"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// maxWaits is how often a request waits for another's fetch before it makes its own.
const maxWaits = 4

// lookup answers a request: from the store, from a fetch that is under way, or from further on.
func (p *Proxy) lookup(req *request) (*http.Response, error) {
	switch {
	case p.publishes(req):
		return p.finish(req, p.fromFolder(req)), nil
	case !req.demand.Read:
		return p.passOn(req)
	}
	for waits := 0; ; waits++ {
		seat, leads := p.flights.enter(req, waits < maxWaits)
		if leads {
			return p.lead(req, seat)
		}
		res, err := p.follow(req, seat)
		if res == nil {
			var stored *store.Object
			if res, stored = p.fromStore(req); err != nil && res == nil {
				return p.fallBack(req, stored, err)
			}
			stored.Close()
		}
		if res != nil {
			return p.finish(req, res), nil
		}
	}
}

// fromStore returns a stored answer, or else any stored response that may be good after validation.
func (p *Proxy) fromStore(req *request) (*http.Response, *store.Object) {
	req.status = cacheStatus{forwarded: "uri-miss"}
	if req.from == peer && !p.schemes.Interception && !p.isSource(req) {
		req.status.forwarded = "bypass"
		return nil, nil
	}
	stored, err := p.store.Get(req.key, req.Header)
	if err != nil {
		if p.store.Holds(store.IDOf(req.key)) {
			req.status.forwarded = "vary-miss"
		}
		return nil, nil
	}
	if !stored.Policy.Shares(req.demand) {
		stored.Close()
		req.status.forwarded = "bypass"
		return nil, nil
	}
	age := stored.AgeNow() // once: it takes a system call
	if req.vouched != (coop.Version{}) {
		if versionOf(stored.Header) == req.vouched {
			return p.hit(req, stored, age), nil
		}
		stored.Close()
		return nil, nil
	}
	switch stored.Policy.Judge(req.demand, age) {
	case rules.ServeAndValidate:
		p.validateLater(req)
		fallthrough
	case rules.Serve:
		return p.hit(req, stored, age), nil
	case rules.Validate:
		if req.detour == bySearch && stored.Policy.FallsBack(req.demand, age, rules.Disconnected) {
			return p.hit(req, stored, age), nil
		}
	}
	if req.status.forwarded = "stale"; stored.Policy.Fresh(age) {
		req.status.forwarded = "request"
	}
	return nil, stored
}

func (p *Proxy) hit(req *request, stored *store.Object, age rules.Age) *http.Response {
	kind := interceptionHit
	switch {
	case req.from != peer:
		kind = localHit
	case req.detour == byCatalogue:
		kind = clusterHit
	case req.detour == byTrail:
		kind = trailHit
	case req.detour.active():
		kind = redirectionHit
	}
	p.counters.hits[kind].Add(1)
	stored.Use()
	req.status = cacheStatus{hit: true, ttl: stored.Policy.Lifetime - age.Duration, detail: hitKinds[kind]}
	if age.AtLeast {
		req.status.ttl = min(req.status.ttl, -1)
	}
	return p.answerStored(req, stored.Meta, age, stored.Size, stored)
}

// fallBack answers with a stale response after a failed fetch, where HTTP allows that.
func (p *Proxy) fallBack(req *request, stored *store.Object, err error) (*http.Response, error) {
	kind := asFault(err).kind
	why := rules.OriginFailed
	if kind.disconnects() {
		why = rules.Disconnected
	}
	// A relay leaves it to the requester, which may yet find another way.
	mayStandIn := why == rules.OriginFailed || req.from != peer
	if stored != nil && mayStandIn && kind.upstream() && stored.Policy.FallsBack(req.demand, stored.AgeNow(), why) {
		return p.finish(req, p.hit(req, stored, stored.AgeNow())), nil
	}
	if stored.Close(); req.from != peer && kind.upstream() {
		if res := p.fromReduced(req, &why); res != nil {
			return p.finish(req, res), nil
		}
	}
	return nil, err
}

// passOn forwards a request that no store can answer.
func (p *Proxy) passOn(req *request) (*http.Response, error) {
	if req.status.forwarded = "method"; req.Method == http.MethodGet || req.Method == http.MethodHead {
		req.status.forwarded = "bypass"
	}
	res, err := p.fetch(req)
	if !rules.Safe(req.Method) && req.Method != http.MethodConnect {
		status, header := http.StatusOK, http.Header(nil) // a write whose answer was lost may have happened
		if err == nil {
			status, header = res.StatusCode, res.Header
		}
		for _, key := range rules.Outdated(req.key, status, header) {
			if err == nil || !asFault(err).unsent {
				p.report(change{key: key})
				p.written.Add(key, struct{}{})
			}
		}
	}
	if err != nil {
		return nil, err
	}
	return p.finish(req, res), nil
}

// invalidate forgets an object, stored or on its way, and returns how many variants were stored.
func (p *Proxy) invalidate(key string) int {
	p.flights.outdate(key)
	return p.store.Remove(key) + p.dropReduced(key)
}

// validateLater brings a stale response up to date without making anyone wait (RFC 5861, 3).
func (p *Proxy) validateLater(req *request) {
	if p.flights.any(req.key) || req.detour.active() {
		return
	}
	again := req.another(p.serving)
	again.Method = http.MethodGet
	for _, name := range []string{"Range", "If-Range", "If-None-Match", "If-Modified-Since"} {
		again.Header.Del(name)
	}
	again.revalidate()
	p.spawn(func() { p.fetchInto(again) })
}

// fetchInto makes a request for the store's sake alone.
func (p *Proxy) fetchInto(req *request) {
	req.forStore = true
	if res, err := p.lookup(req); err == nil {
		defer res.Body.Close()
		if req.status.stored {
			_, _ = io.Copy(io.Discard, res.Body)
		}
	}
}

// finish adds this node's marks to an answer.
func (p *Proxy) finish(req *request, res *http.Response) *http.Response {
	if req.from == peer {
		p.nameHolder(req, res)
		p.notePlace(req, res)
	}
	if req.from != peer {
		removeMeshFields(res.Header)
	} else if kind := res.Header["Content-Type"]; res.StatusCode == http.StatusNotModified && kind != nil {
		res.Header[typeField] = kind
	}
	req.status.sentStatus = res.StatusCode
	p.addVia(res.Header, res.ProtoMajor, res.ProtoMinor)
	if p.addStatus(res.Header, req.status); req.from != peer && !req.forStore && req.Method == http.MethodGet {
		p.counters.countAnswer(req.status, res)
	}
	return res
}
