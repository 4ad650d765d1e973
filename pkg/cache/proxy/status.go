package proxy

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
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

// addStatus appends this node's entry to Cache-Status (RFC 9211).
func (p *Proxy) addStatus(h http.Header, parameters string) {
	appendMember(h, statusField, p.name+"; "+parameters)
}

func (p *Proxy) addVia(h http.Header, major, minor int) {
	appendMember(h, "Via", fmt.Sprintf("%d.%d %s", major, minor, p.pseudonym))
}

// appendMember keeps a list field on one line, which is shorter on the air.
func appendMember(h http.Header, name, member string) {
	h.Set(name, strings.Join(append(h.Values(name), member), ", "))
}

type counters struct {
	requests, localHits, interceptionHits, forwarded, stored, tunnels, forbidden, failed atomic.Uint64
}

// Counters reports what the proxy has done since it started.
func (p *Proxy) Counters() map[string]uint64 {
	c := &p.counters
	return map[string]uint64{
		"requests":          c.requests.Load(),
		"hits_local":        c.localHits.Load(),
		"hits_interception": c.interceptionHits.Load(),
		"forwarded":         c.forwarded.Load(),
		"stored":            c.stored.Load(),
		"tunnels":           c.tunnels.Load(),
		"forbidden":         c.forbidden.Load(),
		"failed":            c.failed.Load(),
		"gateway_searches":  p.gateways.searches.Load(),
	}
}
