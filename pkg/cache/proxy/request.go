package proxy

import (
	"context"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/manetd/manetd/pkg/cache/rules"
)

// Fields that nodes use among themselves. None is taken from, or shown to, a client or an origin.
const (
	fieldPrefix  = "Manet-"
	routeField   = fieldPrefix + "Route"    // request: the nodes after the receiver, the gateway last
	faultField   = fieldPrefix + "Fault"    // response: a node's own error, as its kind and a reason
	noStoreField = fieldPrefix + "No-Store" // response: not to be stored, whatever its other fields say
)

// maxRoute is more than a DSR source route can hold.
const maxRoute = 64

// A sender is where a request came from.
type sender int

const (
	owner sender = iota // a program on this machine
	guest               // another machine, on the proxy port
	peer                // another node, on the peer port
)

type request struct {
	*http.Request
	from      sender
	target    string       // path and query, byte for byte as the client sent them
	key       string       // in the store
	onward    []netip.Addr // from a peer: the rest of the route
	forwarded string       // why the store did not answer, as Cache-Status puts it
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
	req.key = rules.Key(req.Host, req.target)
	if req.from == peer {
		if req.onward, err = parseRoute(req.Header.Get(routeField)); err != nil {
			return err
		}
	}
	if rules.PassedThrough(req.Header, p.pseudonym) || slices.Contains(req.onward, p.address) {
		return faultf(loop, "the request would pass through %s twice", p.name)
	}
	return nil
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
	start := strings.IndexAny(rest, "/?")
	if start < 0 {
		return "/", nil
	}
	return "/" + strings.TrimPrefix(rest[start:], "/"), nil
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
	return req.Method == http.MethodConnect || req.Header.Get("Upgrade") != "" || rules.Personal(req.Header)
}

// outbound copies the request for one attempt. The caller sets the URL.
func (req *request) outbound(ctx context.Context) *http.Request {
	out := req.Clone(ctx)
	out.RequestURI = ""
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
