package proxy

import (
	"context"
	"net/http"
	"net/netip"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// lead fetches for a request, and for any that wait for it.
func (p *Proxy) lead(req *request, seat *seat) (*http.Response, error) {
	f := seat.flight
	// A fetch may have ended between the first look at the store and now.
	res, stored := p.fromStore(req)
	if res != nil {
		f.cancel(nil)
		seat.Close()
		return p.finish(req, res), nil
	}
	stop := context.AfterFunc(req.Context(), seat.leave) // the fetch goes on while anyone waits
	res, err := p.refill(req, seat, stored)
	if stop(); err != nil {
		f.cancel(err)
		seat.Close()
		return p.fallBack(req, stored, err)
	}
	return p.finish(req, res), nil
}

// refill asks further on, and brings the store up to date with the answer. Unless it fails, it takes over seat and stored.
func (p *Proxy) refill(req *request, seat *seat, stored *store.Object) (*http.Response, error) {
	f := seat.flight
	p.noteSiteKey(req)
	p.takeRole(req)
	if req.hasFallback = stored != nil && stored.Policy.FallsBack(req.demand, stored.AgeNow(), rules.Disconnected); !p.schemes.Prefetch || req.site == "" {
		req.head = netip.Addr{}
	}
	ask := req.another(f.ctx)
	if _, wrote := p.written.Peek(req.key); wrote {
		ask.revalidate() // copies off the write's way may be old
	}
	if req.wantsAllAsRange() { // a 206 would not be stored
		ask.Header.Del("Range")
		ask.Header.Del("If-Range")
	}
	validating := stored != nil && req.Method == http.MethodGet && !req.demand.NoStore && rules.AskIfChanged(ask.Header, stored.Header)
	asked := time.Now()
	res, err := p.fetch(ask)
	if err == nil && validating && res.StatusCode == http.StatusNotModified && !rules.SameVersion(stored.Header, res.Header) {
		res.Body.Close()
		stored.Drop()
		validating, ask = false, req.another(f.ctx)
		ask.revalidate()
		res, err = p.fetch(ask)
	}
	if err != nil {
		return nil, err
	}
	p.written.Remove(req.key)
	req.status.forwardedStatus = res.StatusCode
	age := p.initialAge(ask, res, time.Since(asked))

	switch {
	case validating && res.StatusCode == http.StatusNotModified:
		res.Body.Close()
		res = p.answerValidated(req, stored, res, age)
	case stored != nil && rules.IsError(res.StatusCode) && stored.Policy.FallsBack(req.demand, stored.AgeNow(), rules.OriginFailed):
		res.Body.Close()
		res = p.hit(req, stored, stored.AgeNow())
	case isReduced(res): // which says nothing of the original
		stored.Close()
		res.Body = f.handOver(req.Context(), seat, res.Body)
		return res, nil
	default:
		if p.reconsider(req, stored, res, age); p.schemes.Downsample && rules.Supersedes(res.StatusCode) {
			p.dropReduced(req.key)
		}
		stored.Close()
		res.Body = p.resumable(ask, res)
		if meta := p.storable(req, res, age); meta != nil && f.current() {
			return p.takeOff(req, seat, meta, res, stored != nil), nil
		}
		p.takeOver(req, res)
		if rules.Supersedes(res.StatusCode) && req.sharesFetch() {
			p.flights.passBy(req.key)
		}
		res.Body = f.handOver(req.Context(), seat, res.Body)
		return res, nil
	}
	f.cancel(nil)
	seat.Close()
	return res, nil
}

// initialAge compares Date with the clock only where the answer has just left
// its origin, and only if the kernel says that the clock is set.
func (p *Proxy) initialAge(ask *request, res *http.Response, delay time.Duration) time.Duration {
	var now time.Time
	if ask.reachedOrigin && clockIsSet() {
		if now = time.Now(); len(res.Header["Date"]) == 0 {
			res.Header.Set("Date", now.UTC().Format(http.TimeFormat))
		}
	}
	return rules.InitialAge(res.Header, delay, now)
}

// answerValidated answers from a stored response that a 304 has confirmed.
func (p *Proxy) answerValidated(req *request, stored *store.Object, confirmation *http.Response, age time.Duration) *http.Response {
	p.counters.validated.Add(1)
	p.freshen(req, stored, confirmation.Header, age)
	res := p.answerStored(req, stored.Meta, stored.AgeNow(), stored.Size, stored)
	for _, name := range []string{"Set-Cookie", "Via", statusField} { // these are for this client alone
		if values := confirmation.Header[name]; values != nil {
			res.Header[name] = values
		}
	}
	return res
}

// freshen updates a stored response from a 304 or the answer to a HEAD (RFC 9111, 3.2).
func (p *Proxy) freshen(req *request, stored *store.Object, update http.Header, age time.Duration) {
	merged := rules.Freshened(stored.Header, update)
	meta := newMeta(req, stored.Status, merged, age)
	if meta.Variant == stored.Variant && update.Get(noStoreField) == "" && rules.Storable(req.Header, req.demand, merged, meta.Policy) {
		stored.Use()
		stored.Amend(meta)
		p.announce(meta, false)
		return
	}
	stored.Drop()
	stored.Meta = meta
}

// reconsider applies to a stored response what an answer that is not a 304 says about it.
func (p *Proxy) reconsider(req *request, stored *store.Object, res *http.Response, age time.Duration) {
	if stored == nil {
		return
	}
	describesIt := res.StatusCode == http.StatusPartialContent || req.Method == http.MethodHead && res.StatusCode == stored.Status
	switch {
	case !describesIt && rules.Supersedes(res.StatusCode), describesIt && !rules.SameVersion(stored.Header, res.Header):
		stored.Drop()
	case !describesIt || res.StatusCode == http.StatusPartialContent || req.demand.NoStore:
	case res.ContentLength >= 0 && res.ContentLength != stored.Size:
		stored.Drop()
	default:
		p.freshen(req, stored, res.Header, age)
	}
}

// storable returns what would be stored beside an answer's body, or nil if it is for this client alone.
func (p *Proxy) storable(req *request, res *http.Response, age time.Duration) *store.Meta {
	if req.Method != http.MethodGet || res.Header.Get(noStoreField) != "" || len(res.Trailer) > 0 {
		return nil
	}
	if meta := newMeta(req, res.StatusCode, res.Header, age); rules.Storable(req.Header, req.demand, res.Header, meta.Policy) {
		return meta
	}
	return nil
}

func newMeta(req *request, status int, header http.Header, age time.Duration) *store.Meta {
	kept := rules.ForStorage(header)
	removeMeshFields(kept)
	return &store.Meta{
		Key: req.key, Variant: rules.VariantOf(req.Header, header), Status: status, Header: kept,
		Received: store.Now(), Age: age, Policy: rules.PolicyOf(status, header),
	}
}

// takeOff starts the shared body of a storable answer, and returns the leader's view of it.
func (p *Proxy) takeOff(req *request, seat *seat, meta *store.Meta, res *http.Response, replaces bool) *http.Response {
	f := seat.flight
	var writer *store.Writer
	keep, hops := p.keeps(req, res, meta, replaces)
	if keep {
		if writer, _ = p.store.Create(meta, res.ContentLength); writer != nil { // without one, the body is still shared
			writer.Hops = uint8(min(hops, coop.MaxHops))
		}
	}
	req.status.stored = writer != nil
	f.start(meta, res.ContentLength, writer)
	body, size, host, began := res.Body, res.ContentLength, req.Host, time.Now()
	own := req.from != peer && !p.isSource(req) && meta.Status == http.StatusOK && size >= 0
	trail := own && p.schemes.Discovery.Searches(size, len(p.wayToSource(req)))
	p.background.Go(func() {
		if f.pump(body) {
			p.counters.stored.Add(1)
			p.announce(meta, trail)
		}
		if own {
			p.know(func(k *knowledge, _ time.Time) { k.transfers.Note(host, size, hops, time.Since(began)) })
		}
	})
	return p.mendable(req, answer(req, res.StatusCode, res.Header, res.ContentLength, seat))
}

// follow waits for another request's fetch. It returns neither answer nor error if that is of no use here.
func (p *Proxy) follow(req *request, seat *seat) (*http.Response, error) {
	meta, size, err := seat.await(req)
	if meta == nil {
		seat.Close()
		return nil, err
	}
	p.counters.collapsed.Add(1)
	req.status = cacheStatus{forwarded: "uri-miss", collapsed: true}
	return p.answerStored(req, meta, meta.AgeNow(), size, seat), nil
}
