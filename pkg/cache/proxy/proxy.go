// Package proxy answers HTTP requests from a node's users and from its neighbours.
// Every request takes the one path in lookup.go.
package proxy

import (
	"context"
	"crypto/rand"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"sync"
	"time"

	"github.com/manetd/manetd/pkg/cache/gateway"
	"github.com/manetd/manetd/pkg/cache/rules"
	"github.com/manetd/manetd/pkg/cache/store"
)

const (
	maxRequests    = 256 // at once, tunnels included
	maxHeaderBytes = 64 << 10
	// flushDelay lets a short answer share a frame with its header, and keeps a slow one moving.
	flushDelay = 5 * time.Millisecond
)

// Mesh is what the proxy needs from the routing layer.
type Mesh interface {
	FindGateway(ctx context.Context, except []netip.Addr) (netip.Addr, error)
	Route(ctx context.Context, dst netip.Addr) ([]netip.Addr, error)
	Dial(ctx context.Context, node netip.Addr) (net.Conn, error)
}

// Config holds a proxy's parts.
type Config struct {
	Name    string
	Address netip.Addr
	Mesh    Mesh
	Store   *store.Store
	Uplink  *gateway.Dialer // nil unless the node is a gateway
	Log     *slog.Logger
}

// Proxy is one node's HTTP proxy.
type Proxy struct {
	name      string // as written in Cache-Status
	pseudonym string // as written in Via; random, since host names repeat and origins see it
	address   netip.Addr
	mesh      Mesh
	store     *store.Store
	peers     *peers
	gateways  *gateways
	uplink    *uplink // nil unless the node is a gateway
	slots     chan struct{}
	buffers   bufferPool
	counters  counters
	errorLog  *log.Logger
}

// New returns a proxy that is ready to Serve.
func New(cfg Config) *Proxy {
	p := &Proxy{
		name:      statusName(cfg.Name),
		pseudonym: "manetd-" + rand.Text()[:8],
		address:   cfg.Address,
		mesh:      cfg.Mesh,
		store:     cfg.Store,
		peers:     newPeers(cfg.Mesh),
		gateways:  &gateways{mesh: cfg.Mesh, log: cfg.Log},
		slots:     make(chan struct{}, maxRequests),
		errorLog:  slog.NewLogLogger(cfg.Log.Handler(), slog.LevelDebug),
	}
	if cfg.Uplink != nil {
		p.uplink = newUplink(cfg.Uplink)
	}
	return p
}

func (p *Proxy) handle(w http.ResponseWriter, in *http.Request, from sender) {
	p.counters.requests.Add(1)
	req := &request{Request: in, from: from, forwarded: "bypass"}
	select {
	case p.slots <- struct{}{}:
		defer func() { <-p.slots }()
	default:
		p.refuse(w, req, faultf(busy, "%s is serving %d requests already; try again", p.name, maxRequests))
		return
	}
	switch err := p.parse(req); {
	case err != nil:
		p.refuse(w, req, err)
	case in.Method == http.MethodConnect:
		p.serveTunnel(w, req)
	default:
		p.serveMessage(w, req)
	}
}

// serveMessage leaves the mechanics to ReverseProxy: hop-by-hop fields, 1xx answers, trailers,
// upgrades, and breaking the connection when a body is cut off.
func (p *Proxy) serveMessage(w http.ResponseWriter, req *request) {
	in, finished := req.Request, false
	defer func() {
		// HTTP/1.0 has no last chunk to leave out: there, only a reset says that a body is not whole.
		if !finished && !in.ProtoAtLeast(1, 1) {
			reset(connOf(in))
		}
	}()
	relay := httputil.ReverseProxy{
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
	relay.ServeHTTP(w, in)
	finished = true
}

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
