// Package proxy answers HTTP requests from a node's users and from its neighbours.
// Every request takes the one path in lookup.go.
package proxy

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"log"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/manetd/manetd/internal/gateway"
	"github.com/manetd/manetd/pkg/cache/internal/publish"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

const (
	maxRequests    = 2048 // at once, tunnels included
	maxWritten     = 1024 // URLs whose next read is revalidated
	maxHeaderBytes = 64 << 10
)

// Config holds a proxy's parts.
type Config struct {
	Name     string
	Address  netip.Addr
	Prefix   netip.Prefix // the mesh's
	Mesh     Mesh
	Store    store.Config
	Schemes  Schemes
	FixedTTL time.Duration       // of what this node is the source of
	Uplink   *gateway.Dialer     // nil unless the node is a gateway
	Guests   []netip.Prefix      // who may use the proxy besides this machine
	Folder   string              // published as Name.mesh, unless empty
	Mirrors  map[string]*url.URL // by name; each path ends in a slash
	Roots    *x509.CertPool      // for mirrored HTTPS sites; nil means the host's
	Log      *slog.Logger
}

// Proxy is one node's HTTP proxy.
type Proxy struct {
	site      string
	name      string // as written in Cache-Status
	pseudonym string // as written in Via; random, since host names repeat and origins see it
	address   netip.Addr
	prefix    netip.Prefix
	guests    []netip.Prefix
	folder    string
	mirrors   map[string]*url.URL

	mesh           Mesh
	store          *store.Store
	peers          *peers
	sources        *sources
	origins        *origins
	flights        *flights
	schemes        Schemes
	knowledge      knowledge
	shrinking      shrinking
	recentStanding atomic.Pointer[recentStanding]
	watcher        *publish.Watcher // nil without a folder, or if it cannot be watched
	written        *lru.Cache[string, struct{}]
	siteKeys       *lru.Cache[store.ID, string]

	serving    context.Context // ends with Serve
	stop       context.CancelFunc
	background sync.WaitGroup
	slots      chan struct{}
	buffers    bufferPool
	counters   counters
	errorLog   *log.Logger
}

// New returns a proxy that is ready to Serve.
func New(cfg Config) *Proxy {
	p := &Proxy{
		site: cfg.Name, name: statusName(cfg.Name), pseudonym: "manetd-" + rand.Text()[:8],
		address: cfg.Address, prefix: cfg.Prefix, guests: cfg.Guests, folder: cfg.Folder, mirrors: cfg.Mirrors,
		mesh: cfg.Mesh, schemes: cfg.Schemes, peers: newPeers(cfg.Mesh),
		sources: newSources(cfg.Mesh, cfg.Log), origins: newOrigins(cfg.Uplink, cfg.Roots),
		slots:    make(chan struct{}, maxRequests),
		errorLog: slog.NewLogLogger(cfg.Log.Handler(), slog.LevelDebug),
	}
	p.serving, p.stop = context.WithCancel(context.Background())
	p.flights = newFlights(p.serving)
	p.written, _ = lru.New[string, struct{}](maxWritten) // these fail only for a size below 1
	p.siteKeys, _ = lru.New[store.ID, string](maxSiteKeys)
	p.knowledge.init(p.address, cfg.FixedTTL)
	if cfg.Store.Gone = p.gone; p.schemes.Downsample {
		p.shrinking.queue, p.shrinking.wanted = make(chan *store.Object, maxToShrink), map[*store.Object]bool{}
		cfg.Store.Rescue, cfg.Store.Worthwhile = p.shrinking.rescue, shrinkable
	}
	p.store = store.Open(cfg.Store)
	if p.folder != "" {
		var err error
		if p.watcher, err = publish.Watch(p.folder); err != nil {
			cfg.Log.Warn("cannot watch the published folder, so copies will last for their TTL", "error", err)
		}
	}
	return p
}

// Store returns the proxy's store.
func (p *Proxy) Store() *store.Store { return p.store }

// Purge drops what is stored or on its way under a key, or with "" all that is stored, and returns how many objects that was.
func (p *Proxy) Purge(key string) int {
	if key == "" {
		p.shrinking.cancel("")
		return p.store.Clear()
	}
	return p.invalidate(key)
}

func (p *Proxy) takeSlot() bool {
	select {
	case p.slots <- struct{}{}:
		return true
	default:
		return false
	}
}

func (p *Proxy) releaseSlot() { <-p.slots }

func (p *Proxy) handle(w http.ResponseWriter, in *http.Request, from sender) {
	p.counters.requests.Add(1)
	dropConnectionFields(in.Header)
	req := &request{Request: in, from: from}
	if at, err := netip.ParseAddrPort(in.RemoteAddr); err == nil && from == peer {
		req.sender = at.Addr().Unmap()
	}
	if from == stranger {
		w.Header().Set("Connection", "close")
		p.refuse(w, req, faultf(forbidden, "this proxy does not serve %s; add its network to --proxy-allow", in.RemoteAddr))
		return
	}
	if !p.takeSlot() {
		p.refuse(w, req, faultf(busy, "%s is serving %d requests already; try again", p.name, maxRequests))
		return
	}
	defer p.releaseSlot()
	if p.serveDirect(w, req) {
		return
	}
	switch err := p.parse(req); {
	case err != nil:
		p.refuse(w, req, err)
	case in.Method == http.MethodConnect:
		p.serveTunnel(w, req)
	case lastStop(req):
		w.Header().Set("Allow", "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS, CONNECT")
		p.addStatus(w.Header(), cacheStatus{forwarded: "method", detail: "max-forwards"})
		if in.Method == http.MethodTrace {
			w.WriteHeader(http.StatusMethodNotAllowed)
		}
	case !p.serveHit(w, req):
		p.relay(w, req)
	}
}

// lastStop counts Max-Forwards down, and reports whether it had run out (RFC 9110, 7.6.2).
func lastStop(req *request) bool {
	if req.Method != http.MethodOptions && req.Method != http.MethodTrace {
		return false
	}
	left, err := strconv.ParseUint(req.Header.Get("Max-Forwards"), 10, 32)
	if (err == nil || errors.Is(err, strconv.ErrRange)) && left > 0 {
		req.Header.Set("Max-Forwards", strconv.FormatUint(left-1, 10))
	}
	return err == nil && left == 0
}

func (p *Proxy) serveHit(w http.ResponseWriter, req *request) bool {
	if p.note(req); !req.demand.Read || p.publishes(req) {
		return false
	}
	res, stored := p.fromStore(req)
	if res == nil && stored == nil && savesData(req) && (req.from != peer || p.schemes.Interception) {
		res = p.fromReduced(req, nil)
	}
	if stored.Close(); res != nil {
		send(w, p.finish(req, res))
	}
	return res != nil
}
