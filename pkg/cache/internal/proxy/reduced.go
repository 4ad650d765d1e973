package proxy

import (
	"context"
	"net/http"
	"strings"
	"sync"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/shrink"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

const (
	// ReducedPrefix begins the key of an image's smaller version. No request has such a key.
	ReducedPrefix = "reduced "
	maxToShrink   = 16
	// A smaller file would take about as many of the disk's blocks afterwards.
	leastToShrink = 16 << 10
)

// shrinking is the evicted images that wait to be stored again, smaller.
type shrinking struct {
	queue chan *store.Object

	mu     sync.Mutex
	wanted map[*store.Object]bool // false once the original is known to be outdated
}

// rescue takes an object that the store is evicting for its bytes. It runs under the store's lock.
func (s *shrinking) rescue(o *store.Object) {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case s.queue <- o:
		s.wanted[o] = true
	default:
		o.Close()
	}
}

// cancel takes "" for every key.
func (s *shrinking) cancel(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for o := range s.wanted {
		s.wanted[o] = s.wanted[o] && key != "" && o.Key != key
	}
}

func (s *shrinking) finish(o *store.Object) (wanted bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	wanted = s.wanted[o]
	delete(s.wanted, o)
	return wanted
}

func shrinkable(meta *store.Meta, size int64) bool {
	return meta.Status == http.StatusOK && size >= leastToShrink && size <= shrink.MaxFileSize && !strings.HasPrefix(meta.Key, ReducedPrefix) &&
		shrink.Knows(meta.Header.Get("Content-Type")) && len(meta.Header["Content-Encoding"]) == 0 && rules.Transformable(meta.Header)
}

// shrinkEvicted takes one image at a time, which bounds the memory.
func (p *Proxy) shrinkEvicted(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case o := <-p.shrinking.queue:
			p.shrinkOne(ctx, o)
		}
	}
}

func (p *Proxy) shrinkOne(ctx context.Context, o *store.Object) {
	defer o.Close()
	meta := *o.Meta
	meta.Key = ReducedPrefix + o.Key
	var w *store.Writer
	small, err := shrink.Halve(ctx, &section{content: o, end: o.Size})
	if err == nil && int64(len(small)) <= o.Size*3/4 {
		w, _ = p.store.Create(&meta, int64(len(small)))
	}
	// From here on an invalidation finds the writer.
	wanted := p.shrinking.finish(o)
	if w == nil {
		return
	}
	defer w.Close()
	defer w.Abort()
	if wanted && w.WriteAll(small) == nil {
		p.counters.shrunk.Add(1)
	}
}

// dropReduced forgets the smaller version of an object that has changed, or is here whole again.
func (p *Proxy) dropReduced(key string) int {
	p.shrinking.cancel(key)
	return p.store.Remove(ReducedPrefix + key)
}

// fromReduced answers with an image's smaller version, or returns nil. After a
// failure, it may be as stale as the original could have been.
func (p *Proxy) fromReduced(req *request, failure *rules.Failure) *http.Response {
	if !p.schemes.Downsample || len(req.Header["Range"]) > 0 || !rules.Transformable(req.Header) || req.detour.active() {
		return nil
	}
	stored, err := p.store.Get(ReducedPrefix+req.key, req.Header)
	if err != nil {
		return nil
	}
	policy, age := stored.Policy, stored.AgeNow()
	if !policy.Shares(req.demand) || policy.Judge(req.demand, age) != rules.Serve && (failure == nil || !policy.FallsBack(req.demand, age, *failure)) {
		stored.Close()
		return nil
	}
	// No cache further on, nor the browser's, may take these bytes for the original.
	meta := *stored.Meta
	meta.Status, meta.Header = http.StatusNonAuthoritativeInfo, rules.Transformed(stored.Header)
	meta.Header.Set(noStoreField, "1")
	stored.Meta = &meta
	res := p.hit(req, stored, age)
	req.status.reduced = true
	return res
}

func isReduced(res *http.Response) bool {
	return res.StatusCode == http.StatusNonAuthoritativeInfo && res.Header.Get(noStoreField) != ""
}

func savesData(req *request) bool {
	token, _, _ := strings.Cut(req.Header.Get("Save-Data"), ";")
	return strings.EqualFold(strings.TrimSpace(token), "on")
}
