package proxy

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/store"
	"github.com/manetd/manetd/pkg/geocast"
)

type busyMesh struct{ Mesh }

func (busyMesh) Geocast(geocast.Circle, []byte) error { return geocast.ErrTooOften }

func newLoneProxy(t *testing.T) *Proxy {
	p := New(Config{
		Address: netip.MustParseAddr("10.77.0.1"), Mesh: busyMesh{}, Log: slog.New(slog.DiscardHandler),
		Store: store.Config{Dir: t.TempDir(), MaxBytes: 1 << 20}, Schemes: Schemes{Downsample: true},
	})
	t.Cleanup(p.stop)
	return p
}

func (p *Proxy) statusOf(from sender, method, target, body string, fields http.Header) int {
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	r.Header = fields
	p.handle(w, r, from)
	return w.Code
}

func TestRequestsPastALimitAreRefused(t *testing.T) {
	p := newLoneProxy(t)
	items := func(count int) string { return strings.Repeat("http://a/\n", count-1) + "http://a/" }
	for name, c := range map[string]struct {
		target, body string
		fields       http.Header
		want         int
	}{
		"a full message":   {string(invalidateMessage), items(maxMessageItems), nil, http.StatusNoContent},
		"an item more":     {string(invalidateMessage), items(maxMessageItems + 1), nil, http.StatusBadRequest},
		"too large a body": {string(invalidateMessage), strings.Repeat("x", maxMessageBytes+1), nil, http.StatusBadRequest},
		"too long a route": {"http://a/", "", http.Header{routeField: {strings.Repeat("10.77.0.9 ", maxRoute+1)}}, http.StatusBadRequest},
	} {
		if got := p.statusOf(peer, http.MethodPost, c.target, c.body, c.fields); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
	for i := range maxRequests {
		if !p.takeSlot() {
			t.Fatalf("no room for request %d", i)
		}
	}
	if got := p.statusOf(owner, http.MethodGet, "http://a/", "", nil); got != http.StatusServiceUnavailable {
		t.Errorf("a request more: got %d", got)
	}
}

func TestEachTableStopsAtItsLimit(t *testing.T) {
	p := newLoneProxy(t)
	somewhere, _ := geocast.At(60, 10)
	for _, c := range []struct {
		name  string
		limit int
		fill  func(key string)
		size  func() int
	}{
		{"sources", maxSources, func(key string) { p.sources.remember(key, p.address) }, p.sources.chosen.Len},
		{"unshared URLs", maxPassed, p.flights.passBy, p.flights.passed.Len},
		{"images to shrink", maxToShrink, func(string) { p.shrinking.rescue(&store.Object{}) }, func() int { return len(p.shrinking.wanted) }},
		{"written URLs", maxWritten, func(key string) { p.written.Add(key, struct{}{}) }, p.written.Len},
		{"keys of sites", maxSiteKeys, func(key string) { p.noteSiteKey(&request{site: "a", key: key}) }, p.siteKeys.Len},
		{"unsent reports", maxUnsent, func(key string) {
			p.knowledge.places.Add(idOf(key), somewhere)
			p.passReport(change{key: key})
		}, func() (n int) {
			p.know(func(k *knowledge, _ time.Time) { n = len(k.unsent) })
			return n
		}},
		{"refreshes", maxRefreshes, func(key string) { p.refreshLater(key, 1<<40) }, func() int { return p.knowledge.refreshes }},
	} {
		for i := range c.limit + 50 {
			c.fill(fmt.Sprint("http://a/", i))
		}
		if size := c.size(); size != c.limit {
			t.Errorf("%s: %d, want %d", c.name, size, c.limit)
		}
	}
}

func FuzzPeerFields(f *testing.F) {
	f.Add("10.77.0.2 3 60 r f", "10.77.0.2 10.77.0.3", "no-route why", "60.1,10")
	f.Fuzz(func(t *testing.T, asker, route, fault, other string) {
		h := http.Header{askerField: {asker}, faultField: {fault}, detourField: {string(byTrail)}}
		for _, name := range []string{headField, keeperField, atField, versionField} {
			h.Set(name, other)
		}
		req := &request{Request: &http.Request{Header: h}}
		if req.readPeerFields(); req.asker.node.IsValid() && req.asker.hops < 63 && parseHolder(req.asker.field()).node != req.asker.node {
			t.Errorf("%+v is written as %q", req.asker, req.asker.field())
		}
		if nodes, err := parseRoute(route); err == nil && len(nodes) > maxRoute {
			t.Errorf("a route of %d nodes", len(nodes))
		}
		if f := faultIn(h); f != nil && (f.kind.status() == 0 || f.reason != printable(f.reason)) {
			t.Errorf("got %+v", f)
		}
		hitIn(other)
	})
}
