package proxy

import (
	"net/http"
	"net/http/httputil"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
)

// flushDelay lets a short answer share a frame with its header, and keeps a slow one moving.
const flushDelay = 5 * time.Millisecond

// dropConnectionFields runs before anything reads a request, so that none of them picks a variant or travels on.
// An upgrade's are left to ReverseProxy, which is the only way that such a request takes.
func dropConnectionFields(h http.Header) {
	if len(h["Upgrade"]) > 0 {
		return
	}
	takesTrailers := httpguts.HeaderValuesContainsToken(h["Te"], "trailers")
	if rules.RemoveHopByHop(h); takesTrailers {
		h.Set("Te", "trailers")
	}
}

// relay leaves the mechanics to ReverseProxy: hop-by-hop fields, 1xx answers, trailers,
// upgrades, and breaking the connection when a body is cut off.
func (p *Proxy) relay(w http.ResponseWriter, req *request) {
	in, finished := req.Request, false
	if in.ContentLength != 0 {
		in.Body = timedUpload{in.Body, http.NewResponseController(w)}
	}
	defer func() {
		// HTTP/1.0 has no last chunk to leave out: there, only a reset says that a body is not whole.
		if !finished && !in.ProtoAtLeast(1, 1) {
			reset(connOf(in))
		}
	}()
	reverse := httputil.ReverseProxy{
		Rewrite: keepForwardingFields,
		Transport: roundTripFunc(func(out *http.Request) (*http.Response, error) {
			req.Request = out
			return p.lookup(req)
		}),
		ModifyResponse: func(res *http.Response) error {
			for _, name := range []string{"Content-Type", "Date"} {
				if len(res.Header[name]) == 0 {
					w.Header()[name] = nil // or net/http would make one up
				}
			}
			return nil
		},
		ErrorHandler:  func(w http.ResponseWriter, _ *http.Request, err error) { p.refuse(w, req, err) },
		FlushInterval: flushDelay,
		BufferPool:    &p.buffers,
		ErrorLog:      p.errorLog,
	}
	reverse.ServeHTTP(interimFilter{w, in.ProtoAtLeast(1, 1)}, in)
	finished = true
}

// An interimFilter cleans 1xx answers, which ReverseProxy passes on as they come (RFC 9110, 15.2).
type interimFilter struct {
	http.ResponseWriter
	understood bool // by the client
}

func (f interimFilter) WriteHeader(status int) {
	if status < http.StatusOK {
		if !f.understood {
			return
		}
		rules.RemoveHopByHop(f.Header())
		removeMeshFields(f.Header())
	}
	f.ResponseWriter.WriteHeader(status)
}

// Unwrap is for http.ResponseController.
func (f interimFilter) Unwrap() http.ResponseWriter { return f.ResponseWriter }

// keepForwardingFields puts back what ReverseProxy removes for the sake of a server behind it.
func keepForwardingFields(r *httputil.ProxyRequest) {
	endToEnd := r.In.Header.Clone()
	rules.RemoveHopByHop(endToEnd)
	for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values, ok := endToEnd[name]; ok {
			r.Out.Header[name] = values
		}
	}
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

type copyBuffer [32 << 10]byte

type bufferPool struct{ pool sync.Pool }

func (b *bufferPool) Get() []byte {
	if buffer, ok := b.pool.Get().(*copyBuffer); ok {
		return buffer[:]
	}
	return new(copyBuffer)[:]
}

func (b *bufferPool) Put(buffer []byte) { b.pool.Put((*copyBuffer)(buffer)) }
