package proxy

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/publish"
	"github.com/manetd/manetd/pkg/cache/internal/rules"
)

// sawVersion notes what a source of ours has just served, and returns how long copies may be trusted.
func (p *Proxy) sawVersion(req *request, version string, h http.Header) (ttl time.Duration) {
	id := idOf(req.key)
	var changed bool
	var concerned []netip.Addr
	p.know(func(k *knowledge, now time.Time) {
		changed = k.documents.See(now, id, req.key, version)
		concerned, ttl = k.documents.Asked(now, id, req.head), k.documents.TTL(now, id)
	})
	if changed {
		p.passReport(change{req.key, versionOf(h)})
		p.note(req) // its sender is about to have the new version
		p.pushWhatIsDue()
	}
	for _, head := range concerned {
		p.tell(head, pushMessage, []string{req.key})
	}
	return ttl
}

func lifetimeField(ttl time.Duration) string {
	return fmt.Sprintf("max-age=%d, must-revalidate", ttl/time.Second)
}

// watchMirrored looks for changes in what a mirror passes on, and gives a lifetime to an answer that names none.
func (p *Proxy) watchMirrored(req *request, res *http.Response) {
	version := res.Header.Get("Etag") + res.Header.Get("Last-Modified")
	policy := rules.PolicyOf(http.StatusOK, res.Header)
	if len(res.Header["Vary"]) > 0 {
		version = res.Header.Get("Last-Modified") // variants' tags differ, which would look like endless changes
	}
	if res.StatusCode != http.StatusOK || version == "" || req.demand.Personal || !rules.Storable(req.Header, req.demand, res.Header, policy) {
		return
	}
	if ttl := p.sawVersion(req, version, res.Header); !policy.Explicit {
		res.Header.Add("Cache-Control", lifetimeField(ttl))
	}
}

// checkFolder runs when something in the published folder has changed.
func (p *Proxy) checkFolder() {
	var keys []string
	var changed []change
	p.know(func(k *knowledge, _ time.Time) { keys = k.documents.Keys() })
	for _, key := range keys {
		version, published := p.publishedVersion(key)
		if !published {
			continue
		}
		p.know(func(k *knowledge, now time.Time) {
			if k.documents.See(now, idOf(key), key, version) {
				changed = append(changed, change{key, coop.VersionOf(version)})
			}
		})
	}
	p.passReport(changed...)
	p.pushWhatIsDue()
}

// publishedVersion looks at the folder, for a key that this node has been the source of.
func (p *Proxy) publishedVersion(key string) (version string, published bool) {
	authority, target := rules.SplitTarget(strings.TrimPrefix(key, "http://"))
	if key == "" || p.folder == "" || p.mirrors[strings.TrimSuffix(authority, meshSuffix)] != nil {
		return "", false
	}
	page := p.page(target)
	page.Body.Close()
	return page.Header.Get("Etag"), true
}

func (p *Proxy) page(target string) publish.Page {
	if p.watcher != nil {
		p.watcher.Cover(target)
	}
	return publish.Get(p.folder, target)
}

func (p *Proxy) pushWhatIsDue() {
	var due map[netip.Addr][]string
	p.know(func(k *knowledge, now time.Time) {
		var next time.Time
		if due, next = k.documents.Pushes(now); k.pushTimer != nil {
			k.pushTimer.Stop()
		}
		if !next.IsZero() {
			k.pushTimer = time.AfterFunc(next.Sub(now), p.pushWhatIsDue)
		}
	})
	for head, keys := range due {
		p.tell(head, pushMessage, keys)
	}
}

// A subscription is the prefetched list that a source has been sent.
type subscription struct {
	ids []string
	at  time.Time
}

// subscribe sends a head's prefetched lists to their sources, where they have changed or would lapse.
func (p *Proxy) subscribe(k *knowledge, now time.Time, load float64) {
	if k.cluster.Head(now) != p.address || now.Before(k.subscribeAt) {
		return
	}
	lists := k.cluster.Lists.Prefetched(now, coop.Threshold(k.cluster.Size(), load))
	maps.DeleteFunc(k.subscribed, func(_ netip.Addr, s subscription) bool { return now.Sub(s.at) > coop.SubscriptionLasts/2 })
	if len(lists) > 0 {
		k.subscribeAt = now.Add(subscribeGap)
	}
	for source, ids := range lists {
		var items []string
		for _, id := range ids {
			items = append(items, hex.EncodeToString(id[:]))
		}
		if slices.Sort(items); !slices.Equal(items, k.subscribed[source].ids) {
			k.subscribed[source] = subscription{items, now}
			p.tell(source, subscribeMessage, items)
		}
	}
}

// prefetch gets an object into the store in the background.
func (p *Proxy) prefetch(key string, directives ...string) {
	if req := p.ownRequest(key, directives...); req != nil {
		p.spawn(func() { p.fetchInto(req) })
	}
}

// ownRequest returns a request for the store's sake, with no more rights than a guest has, or nil.
func (p *Proxy) ownRequest(key string, directives ...string) *request {
	in, err := http.NewRequestWithContext(p.serving, http.MethodGet, key, nil)
	if err != nil || p.store.Capacity() == 0 {
		return nil
	}
	in.RequestURI, in.Header["Cache-Control"] = key, directives
	if req := (&request{Request: in, from: guest}); p.parse(req) == nil {
		return req
	}
	return nil
}
