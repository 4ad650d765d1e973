package proxy

import (
	"math"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

const statusField = "Cache-Status"

// statusName writes a node's name as a structured field's token, or else as its string.
func statusName(name string) string {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	if strings.IndexAny(name, letters) == 0 && strings.Trim(name, letters+"0123456789-_.") == "" {
		return name
	}
	return strconv.Quote(printable(name))
}

// A cacheStatus is what a node did with a request (RFC 9211).
type cacheStatus struct {
	hit               bool
	ttl               time.Duration // negative for a stale hit
	forwarded         string        // why the store did not answer
	forwardedStatus   int
	stored, collapsed bool
	reduced           bool // the body is a smaller version of the image
	detail            string
}

func (s cacheStatus) String() string {
	text := "fwd=" + s.forwarded
	if s.hit {
		text = "hit; ttl=" + strconv.FormatInt(int64(math.Floor(s.ttl.Seconds())), 10)
	}
	if s.forwardedStatus == http.StatusNotModified { // any other is the answer's own
		text += "; fwd-status=304"
	}
	if s.stored {
		text += "; stored"
	}
	if s.collapsed {
		text += "; collapsed"
	}
	if s.reduced {
		text += "; manetd-reduced"
	}
	if s.detail != "" {
		text += "; detail=" + s.detail
	}
	return text
}

func (p *Proxy) addStatus(h http.Header, status cacheStatus) {
	appendMember(h, statusField, p.name+"; "+status.String())
}

func (p *Proxy) addVia(h http.Header, major, minor int) {
	appendMember(h, "Via", p.viaMember(major, minor))
}

func (p *Proxy) viaMember(major, minor int) string {
	return strconv.Itoa(major) + "." + strconv.Itoa(minor) + " " + p.pseudonym
}

// appendMember keeps a list field on one line, which is shorter on the air.
func appendMember(h http.Header, name, member string) {
	if len(h[name]) > 0 {
		member = strings.Join(h[name], ", ") + ", " + member
	}
	h[name] = []string{member}
}

type counters struct {
	wrongHints, objectSearches, invalidated, pushes, badMessages                         atomic.Uint64
	requests, localHits, interceptionHits, forwarded, stored, tunnels, forbidden, failed atomic.Uint64
	validated, collapsed, resumed, redirectionHits, clusterHits                          atomic.Uint64
	trailHits, discoveries, geocastReports, refreshed, shrunk                            atomic.Uint64
}

// Counters reports what the proxy has done since it started.
func (p *Proxy) Counters() map[string]uint64 {
	c := &p.counters
	return map[string]uint64{
		"requests":               c.requests.Load(),
		"hits_local":             c.localHits.Load(),
		"hits_interception":      c.interceptionHits.Load(),
		"hits_redirection":       c.redirectionHits.Load(),
		"hits_cluster":           c.clusterHits.Load(),
		"hits_trail":             c.trailHits.Load(),
		"object_discoveries":     c.discoveries.Load(),
		"invalidated_by_geocast": c.geocastReports.Load(),
		"refreshed":              c.refreshed.Load(),
		"images_shrunk":          c.shrunk.Load(),
		"wrong_hints":            c.wrongHints.Load(),
		"object_searches":        c.objectSearches.Load(),
		"invalidated":            c.invalidated.Load(),
		"pushes_received":        c.pushes.Load(),
		"bad_messages":           c.badMessages.Load(),
		"forwarded":              c.forwarded.Load(),
		"stored":                 c.stored.Load(),
		"tunnels":                c.tunnels.Load(),
		"forbidden":              c.forbidden.Load(),
		"failed":                 c.failed.Load(),
		"validated":              c.validated.Load(),
		"collapsed":              c.collapsed.Load(),
		"resumed":                c.resumed.Load(),
		"source_searches":        p.sources.searches.Load(),
	}
}
