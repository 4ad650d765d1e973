package proxy

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

const maxReasonSize = 300

// A faultKind says why a node has no answer. Its text is sent between nodes and in Cache-Status.
type faultKind string

const (
	badRequest    faultKind = "bad-request"
	forbidden     faultKind = "forbidden"
	loop          faultKind = "loop"
	busy          faultKind = "busy"
	noGateway     faultKind = "no-gateway"
	noSite        faultKind = "no-site"
	noRoute       faultKind = "no-route"
	uplinkDown    faultKind = "uplink-down"
	originDown    faultKind = "origin-down"
	originTimeout faultKind = "origin-timeout"
	notCached     faultKind = "not-cached"
)

// status returns 0 for a kind that is not known.
func (k faultKind) status() int {
	switch k {
	case badRequest:
		return http.StatusBadRequest
	case forbidden:
		return http.StatusForbidden
	case originDown, loop, noRoute, uplinkDown:
		return http.StatusBadGateway
	case busy, noGateway, noSite:
		return http.StatusServiceUnavailable
	case originTimeout, notCached:
		return http.StatusGatewayTimeout
	}
	return 0
}

// disconnects reports whether the source could not be asked at all.
func (k faultKind) disconnects() bool {
	return k == noRoute || k == uplinkDown || k == noGateway || k == noSite
}

// avoidable reports whether another way through the mesh could do better.
func (k faultKind) avoidable() bool { return k.disconnects() || k == loop || k == busy }

// upstream reports whether the fault lies further on, and not in the request.
func (k faultKind) upstream() bool { return k.avoidable() || k == originDown || k == originTimeout }

// A fault is an error of the mesh's own, as opposed to an origin's answer, which may be any status.
type fault struct {
	kind   faultKind
	reason string
	unsent bool     // the request has not left this node, and its body is unread
	status []string // the Cache-Status of the nodes further on
}

func faultf(kind faultKind, format string, args ...any) *fault {
	return &fault{kind: kind, reason: printable(fmt.Sprintf(format, args...))}
}

func (f *fault) Error() string { return f.reason }

func asFault(err error) *fault {
	if f, ok := errors.AsType[*fault](err); ok {
		return f
	}
	return faultf(originDown, "%v", err)
}

// faultIn returns the fault that a peer reports in a header, or nil.
func faultIn(h http.Header) *fault {
	field := h.Get(faultField)
	if field == "" {
		return nil
	}
	kind, reason, _ := strings.Cut(field, " ")
	f := faultf(faultKind(kind), "%s", reason)
	if f.kind.status() == 0 {
		f.kind = originDown
	}
	f.status = h.Values(statusField)
	return f
}

// refuse answers with an error: a field for a peer, a page for a person.
func (p *Proxy) refuse(w http.ResponseWriter, req *request, err error) {
	f := asFault(err)
	status := f.kind.status()
	if req.status.forwarded == "stale" && f.kind.upstream() {
		status = http.StatusGatewayTimeout // a copy could not be validated (RFC 9111, 5.2.2.2)
	}
	if f.kind == forbidden {
		p.counters.forbidden.Add(1)
	} else {
		p.counters.failed.Add(1)
	}
	h := w.Header()
	h[statusField] = f.status
	p.addStatus(h, cacheStatus{forwarded: cmp.Or(req.status.forwarded, "bypass"), detail: string(f.kind)})
	if req.Method == http.MethodConnect {
		h.Set("Connection", "close") // what follows was meant for the tunnel
	}
	if req.from == peer {
		h.Set(faultField, string(f.kind)+" "+f.reason)
		w.WriteHeader(status)
		return
	}
	h.Set("Cache-Control", "no-store")
	http.Error(w, fmt.Sprintf("manetd could not get %s\n\n%s", printable(req.RequestURI), f.reason), status)
}

// printable makes any text short, and harmless in a header field or a terminal.
func printable(text string) string {
	text = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, text)
	return text[:min(len(text), maxReasonSize)]
}
