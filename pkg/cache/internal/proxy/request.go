package proxy

import (
	"context"
	"encoding/hex"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/geocast"
)

// Fields that nodes use among themselves. None is taken from, or shown to, a client or an origin.
const (
	fieldPrefix  = "Manet-"
	routeField   = fieldPrefix + "Route"    // request: the nodes after the receiver, the gateway last
	faultField   = fieldPrefix + "Fault"    // response: a node's own error, as its kind and a reason
	detourField  = fieldPrefix + "Detour"   // request: why it is bound for a cache
	askerField   = fieldPrefix + "Asker"    // request: the nearest node behind it that means to keep the answer
	keeperField  = fieldPrefix + "Keeper"   // request: the head that is to keep it for the requester
	headField    = fieldPrefix + "Head"     // request: the head of the requester's cluster
	handoffField = fieldPrefix + "Handoff"  // request: it is for the rest of a broken transfer
	atField      = fieldPrefix + "At"       // request: where the requester is
	versionField = fieldPrefix + "Version"  // request: the one that the publisher has vouched for
	holderField  = fieldPrefix + "Holder"   // response: the nearest node behind it that has it
	typeField    = fieldPrefix + "Type"     // 304: its Content-Type, which net/http would drop
	noStoreField = fieldPrefix + "No-Store" // response: not to be stored, whatever its other fields say
)

// maxRoute is more than a DSR source route can hold.
const maxRoute = 64

type request struct {
	*http.Request
	from   sender
	via    string // this node's member of the Via field
	target string // path and query, byte for byte as the client sent them
	key    string // in the store
	demand rules.Demand
	status cacheStatus

	// Its source is the node that has this site or this address, or else a gateway.
	site string
	node netip.Addr

	onward              []netip.Addr // from a peer: the rest of the route
	reroute             bool         // that route has failed
	sender              netip.Addr   // the peer
	detour              detour
	handoff             bool
	searched            bool             // no search for a nearer copy is left to make
	at                  geocast.Position // of the requester
	vouched             coop.Version     // the only one that will do, however old
	head, keeper        netip.Addr
	asker, nearestAsker holder // as the peer named it, and as the next node is told
	place               coop.Place
	forStore            bool // no user waits for the answer
	hasFallback         bool // a stale copy here will do if no source is in reach
	reachedOrigin       bool // this node has asked the origin itself
}

// parse checks a request and fills in what is derived from it.
func (p *Proxy) parse(req *request) (err error) {
	if req.Method == http.MethodConnect {
		if _, err := strconv.ParseUint(req.URL.Port(), 10, 16); err != nil || req.URL.Hostname() == "" {
			return faultf(badRequest, "CONNECT needs HOST:PORT")
		}
	} else if req.target, err = rawTarget(req.Request); err != nil {
		return err
	}
	req.key, req.demand, req.via = rules.Key(req.Host, req.target), rules.DemandOf(req.Request), p.viaMember(req.ProtoMajor, req.ProtoMinor)
	host := strings.TrimSuffix(strings.ToLower(req.URL.Hostname()), ".")
	if site, ok := strings.CutSuffix(host, meshSuffix); ok && site != "" {
		req.site = site
	} else if node, err := netip.ParseAddr(host); err == nil && p.prefix.Contains(node) {
		req.node = node
	}
	if req.from == peer {
		if req.onward, err = parseRoute(req.Header.Get(routeField)); err != nil {
			return err
		}
		req.readPeerFields()
	} else if req.site != "" && req.demand.Read && !req.demand.Personal {
		req.at = p.mesh.Position()
	}
	if rules.PassedThrough(req.Header, p.pseudonym) || slices.Contains(req.onward, p.address) {
		return faultf(loop, "the request would pass through %s twice", p.name)
	}
	return nil
}

// readPeerFields takes a wrong value for none, since all are advice.
func (req *request) readPeerFields() {
	h := req.Header
	req.detour, req.asker, req.handoff = detour(h.Get(detourField)), parseHolder(h.Get(askerField)), h.Get(handoffField) != ""
	req.head, _ = netip.ParseAddr(h.Get(headField))
	req.keeper, _ = netip.ParseAddr(h.Get(keeperField))
	if field := h.Get(atField); field != "" {
		req.at, _ = geocast.ParsePosition(field)
	}
	if req.detour == byTrail {
		req.vouched = parseVersion(h.Get(versionField))
	}
	// A detour must not wait for a fetch, nor be waited for: that could make a circle.
	req.demand.OnlyIfCached = req.demand.OnlyIfCached || req.detour.active()
}

func (req *request) writePeerFields(h http.Header) {
	set := func(name string, wanted bool, value string) {
		if wanted {
			h.Set(name, value)
		}
	}
	set(detourField, req.detour.active() || req.detour == spent, string(req.detour))
	set(askerField, req.nearestAsker.node.IsValid(), req.nearestAsker.field())
	set(keeperField, req.keeper.IsValid(), req.keeper.String())
	set(headField, req.head.IsValid() && !req.detour.active(), req.head.String())
	set(handoffField, req.handoff, "1")
	set(atField, req.at.IsValid(), req.at.String())
	set(versionField, req.vouched != coop.Version{}, hex.EncodeToString(req.vouched[:]))
}

// rawTarget works from the request line, because net/url re-encodes paths.
func rawTarget(r *http.Request) (string, error) {
	switch {
	case r.URL.Hostname() == "":
		return "", faultf(badRequest, "this is a proxy, not a web server; set it as your HTTP proxy")
	case r.URL.Scheme != "http":
		return "", faultf(badRequest, "only http:// URLs are fetched; use CONNECT for anything else")
	case r.URL.User != nil:
		return "", faultf(badRequest, "the URL holds a user name; send an Authorization field instead")
	}
	_, rest, _ := strings.Cut(r.RequestURI, "://")
	_, target := rules.SplitTarget(rest)
	return target, nil
}

func parseRoute(field string) ([]netip.Addr, error) {
	var route []netip.Addr
	for word := range strings.FieldsSeq(field) {
		node, err := netip.ParseAddr(word)
		if err != nil || len(route) == maxRoute {
			return nil, faultf(badRequest, "%s must be a list of at most %d addresses", routeField, maxRoute)
		}
		route = append(route, node)
	}
	return route, nil
}

func formatRoute(route []netip.Addr) string {
	words := make([]string, len(route))
	for i, node := range route {
		words[i] = node.String()
	}
	return strings.Join(words, " ")
}

// repeatable reports whether sending the request twice does no harm.
func (req *request) repeatable() bool {
	return req.Method == http.MethodConnect || (rules.Safe(req.Method) && req.ContentLength == 0)
}

// direct reports whether the request passes the relays' caches by.
func (req *request) direct() bool {
	return req.Method == http.MethodConnect || req.Header.Get("Upgrade") != "" || req.demand.Personal
}

// mayFollow reports whether the request may wait for another's fetch.
func (req *request) mayFollow() bool {
	return !req.demand.Reload() && !req.demand.Personal && !req.demand.OnlyIfCached
}

// sharesFetch reports whether the answer to the request is likely to be the whole object, for others too.
func (req *request) sharesFetch() bool {
	return req.Method == http.MethodGet && !req.demand.Personal && !req.demand.NoStore && !req.demand.OnlyIfCached &&
		(len(req.Header["Range"]) == 0 || req.wantsAllAsRange())
}

// wantsAllAsRange recognises how media players ask for a whole file.
func (req *request) wantsAllAsRange() bool { return req.Header.Get("Range") == "bytes=0-" }

// part returns the stretch of a whole response that the request asks for.
func (req *request) part(status int, header http.Header, size int64) rules.Part {
	if req.Method != http.MethodGet {
		return rules.Part{Status: status, End: size}
	}
	return rules.PartOf(req.Header, status, header, size)
}

// another returns a copy whose fields can be changed.
func (req *request) another(ctx context.Context) *request {
	next := *req
	next.Request = req.Clone(ctx)
	return &next
}

// revalidate makes the request get past every copy that the source does not confirm.
func (req *request) revalidate() {
	if !req.demand.Reload() {
		req.Header["Cache-Control"] = append([]string{"max-age=0"}, req.Header["Cache-Control"]...)
		req.demand = rules.DemandOf(req.Request)
	}
}

// outbound copies the request for one attempt. The caller sets the URL.
func (req *request) outbound(ctx context.Context) *http.Request {
	out := req.Clone(ctx)
	out.RequestURI, out.Close = "", false
	removeMeshFields(out.Header)
	if len(out.Header["Te"]) > 0 {
		out.Header.Add("Connection", "TE")
	}
	if len(out.Header["User-Agent"]) == 0 {
		out.Header.Set("User-Agent", "") // or net/http would make one up
	}
	appendMember(out.Header, "Via", req.via)
	if out.Body != nil {
		out.Body = io.NopCloser(out.Body) // a failed dial must leave it for the next attempt
	}
	return out
}

func removeMeshFields(h http.Header) {
	for name := range h {
		if strings.HasPrefix(name, fieldPrefix) {
			delete(h, name)
		}
	}
}
