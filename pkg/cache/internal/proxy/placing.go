package proxy

import (
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// A holder is the nearest node, on one side of a transfer, that has or means to keep the object.
type holder struct {
	node netip.Addr
	hops int           // from this node
	stay time.Duration // of objects in its store; 0 before its first eviction
	// relay says that it keeps the object for others, and full that it will not if there is a copy near it.
	relay, full bool
}

// field describes h for the next node: its address, hops, seconds of stay, and letters for the rest.
func (h holder) field() string {
	text := fmt.Sprintf("%s %d %d", h.node, h.hops+1, (h.stay+time.Second-1)/time.Second)
	if h.relay {
		text += " r"
	}
	if h.full {
		text += " f"
	}
	return text
}

// parseHolder returns zero for a field that is absent or wrong.
func parseHolder(field string) (h holder) {
	words := strings.Fields(field)
	if len(words) < 3 {
		return holder{}
	}
	node, _ := netip.ParseAddr(words[0])
	hops, _ := strconv.ParseUint(words[1], 10, 6)
	stay, err := strconv.ParseUint(words[2], 10, 32)
	if !node.Is4() || hops == 0 || err != nil {
		return holder{}
	}
	h = holder{node: node, hops: int(hops), stay: time.Duration(stay) * time.Second}
	for _, letter := range words[3:] {
		h.relay, h.full = h.relay || letter == "r", h.full || letter == "f"
	}
	return h
}

func (p *Proxy) asHolder(req *request) holder {
	return holder{node: p.address, stay: p.store.Usage().Stay, relay: req.from == peer && len(req.onward) > 0}
}

// takeRole decides, before a request goes on, whether this node means to keep the answer, and says so to those further on.
func (p *Proxy) takeRole(req *request) {
	req.place = coop.Place{Requester: req.from != peer, Source: len(req.onward) == 0 && p.isSource(req), ForMember: req.keeper == p.address}
	if p.schemes.Placement == coop.Compound && len(req.onward) > 0 && !req.asker.relay {
		_, req.place.BackupNode = p.mesh.Way(req.onward[len(req.onward)-1])
	}
	req.nearestAsker = req.asker
	switch {
	case req.Method != http.MethodGet:
	case p.store.Capacity() == 0:
		if req.place.Requester && req.head != p.address && req.sharesFetch() {
			req.keeper = req.head
		}
	case p.schemes.Placement.Keeps(req.place):
		req.nearestAsker = p.asHolder(req)
		req.nearestAsker.full = p.store.Full(0)
	}
}

// keeps decides whether to store an answer, learns hints from it, and returns the distance to the nearest other copy.
func (p *Proxy) keeps(req *request, res *http.Response, meta *store.Meta, replaces bool) (keep bool, hops int) {
	upstream, id := parseHolder(res.Header.Get(holderField)), idOf(req.key)
	left := meta.Policy.Lifetime - meta.Age
	place := req.place
	place.Full, place.NearestCopy = p.store.Full(res.ContentLength), upstream.hops

	asker := req.asker
	willKeep := asker.node.IsValid() && (!upstream.node.IsValid() ||
		p.schemes.Placement.Keeps(coop.Place{Requester: true, Full: asker.full, NearestCopy: asker.hops + upstream.hops}))
	if !willKeep {
		asker = holder{}
	}
	p.know(func(k *knowledge, now time.Time) {
		for _, h := range []holder{upstream, asker} {
			if p.schemes.Redirection {
				k.hints.Learn(now, id, coop.Hint{Holder: h.node, Hops: h.hops, Until: coop.Expiry(now, left, h.stay), Relay: h.relay})
			}
		}
		if hint, ok := k.hints.Nearest(now, id, coop.MaxHops); ok {
			place.NearestCopy = hint.Hops
		}
	})
	// Each node on the way has added a member to Cache-Status.
	hops = strings.Count(strings.Join(res.Header[statusField], ","), ",") + 1
	if place.NearestCopy > 0 {
		hops = min(hops, place.NearestCopy)
	}
	return replaces || p.schemes.Placement.Keeps(place), hops
}

// nameHolder tells the node before this one where the nearest copy on this side is.
func (p *Proxy) nameHolder(req *request, res *http.Response) {
	h := parseHolder(res.Header.Get(holderField))
	if req.status.hit && !req.status.reduced || req.status.stored || req.status.forwardedStatus == http.StatusNotModified && res.StatusCode != http.StatusNotModified {
		h = p.asHolder(req)
	}
	if res.Header.Del(holderField); h.node.IsValid() && p.schemes.Interception {
		res.Header.Set(holderField, h.field())
	}
}

// takeOver makes this node the cache node of a transfer that has lost its own. It has seen
// only the rest, so once the requester has the whole it gets that from there: the source sends nothing twice.
func (p *Proxy) takeOver(req *request, res *http.Response) {
	if !req.handoff || !req.place.BackupNode || !req.asker.node.IsValid() || res.StatusCode != http.StatusPartialContent || p.store.Full(0) {
		return
	}
	const commitTime = 500 * time.Millisecond
	res.Body = closeHook{res.Body, func() {
		time.AfterFunc(commitTime, func() {
			p.know(func(k *knowledge, now time.Time) {
				k.hints.Learn(now, idOf(req.key), coop.Hint{Holder: req.asker.node, Hops: req.asker.hops, Until: now.Add(time.Minute)})
			})
			p.prefetch(req.key, "only-if-cached")
		})
	}}
}
