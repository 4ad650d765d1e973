package proxy

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/manetd/manetd/pkg/cache/rules"
	"github.com/manetd/manetd/pkg/cache/store"
)

// lookup answers a request from the store, or else from further on, keeping what it may.
func (p *Proxy) lookup(req *request) (*http.Response, error) {
	res, status := p.fromStore(req)
	if res == nil {
		p.counters.forwarded.Add(1)
		asked := time.Now()
		var err error
		if res, err = p.fetch(req); err != nil {
			return nil, err
		}
		status = "fwd=" + req.forwarded
		if p.keep(req, res, time.Since(asked)) {
			status += "; stored"
		}
	}
	if req.from != peer {
		removeMeshFields(res.Header)
	}
	p.addVia(res.Header, res.ProtoMajor, res.ProtoMinor)
	p.addStatus(res.Header, status)
	return res, nil
}

// fetch passes a request one step towards its source.
func (p *Proxy) fetch(req *request) (*http.Response, error) {
	removeMeshFields(req.Header)
	p.addVia(req.Header, req.ProtoMajor, req.ProtoMinor)
	switch {
	case len(req.onward) > 0:
		return p.peers.send(req, req.onward)
	case p.uplink != nil:
		return p.uplink.send(req)
	case req.from == peer:
		return nil, faultf(noGateway, "%s is not a gateway", p.name)
	}
	return p.throughGateway(req)
}

// fromStore returns a stored answer and its Cache-Status, or nil after noting why there is none.
func (p *Proxy) fromStore(req *request) (*http.Response, string) {
	if !rules.Shareable(req.Request) {
		if req.Method != http.MethodGet && req.Method != http.MethodHead {
			req.forwarded = "method"
		}
		return nil, ""
	}
	object, err := p.store.Get(req.key)
	if err != nil {
		req.forwarded = "uri-miss"
		return nil, ""
	}
	resident, known := object.Resident()
	freshness := rules.Freshness{Age: object.Age + resident, Lifetime: object.Lifetime}
	switch {
	case !known || freshness.Left() <= 0:
		req.forwarded = "stale"
	case !rules.Reusable(req.Request, freshness):
		req.forwarded = "request"
	default:
		detail, hits := "local", &p.counters.localHits
		if req.from == peer {
			detail, hits = "interception", &p.counters.interceptionHits
		}
		hits.Add(1)
		return storedResponse(req, object, freshness.Age), fmt.Sprintf("hit; ttl=%d; detail=%s", freshness.Left()/time.Second, detail)
	}
	_ = object.Close()
	return nil, ""
}

func storedResponse(req *request, object *store.Object, age time.Duration) *http.Response {
	res := &http.Response{
		StatusCode: object.Status, ProtoMajor: 1, ProtoMinor: 1,
		Header: object.Header, ContentLength: object.Size, Body: object,
	}
	res.Header.Set("Age", strconv.FormatInt(int64(age/time.Second), 10))
	res.Header.Set("Content-Length", strconv.FormatInt(object.Size, 10))
	if req.Method == http.MethodHead {
		_ = object.Close()
		res.Body = http.NoBody
	}
	return res
}

// keep brings the store up to date with an answer, and reports whether its body is being stored.
func (p *Proxy) keep(req *request, res *http.Response, delay time.Duration) bool {
	if req.Method == http.MethodConnect {
		return false
	}
	freshness, storable := rules.Storable(req.Request, res.StatusCode, res.Header, delay)
	if storable && res.Header.Get(noStoreField) == "" && len(res.Trailer) == 0 {
		header := res.Header.Clone()
		header.Del(statusField) // both tell of this answer's way, not of a later one's
		header.Del("Via")
		writer, err := p.store.Create(store.Meta{
			Key: req.key, Status: res.StatusCode, Header: header, Age: freshness.Age, Lifetime: freshness.Lifetime,
		}, res.ContentLength)
		if err == nil {
			res.Body = newFillingBody(res, writer, &p.counters.stored)
			return true
		}
	}
	if rules.Outdates(req.Request, res.StatusCode) {
		p.store.Remove(req.key)
	}
	return false
}
