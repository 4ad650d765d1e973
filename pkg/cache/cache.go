// Package cache is a node's HTTP proxy and its share of the mesh's cache. It joins four parts:
// rules (what HTTP allows), store (objects on disk), gateway (the uplink) and proxy (the lookup path).
package cache

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"

	"github.com/manetd/manetd/pkg/cache/gateway"
	"github.com/manetd/manetd/pkg/cache/proxy"
	"github.com/manetd/manetd/pkg/cache/store"
)

// GatewayService is the name under which a gateway offers its uplink on the mesh.
const GatewayService = "gateway"

// PeerPort is the TCP port on which nodes pass requests to each other.
const PeerPort = 3129

// Mesh is what the cache needs from the routing layer.
type Mesh interface {
	// Find asks the mesh, near neighbours first, for the nearest other node that offers service
	// and is not in except (at most 16). It gives up by itself. Each call may cost a flood.
	Find(ctx context.Context, service string, except []netip.Addr) (netip.Addr, error)
	// Route returns the path in use, from this node to dst inclusive, discovering one if need be.
	// It gives up by itself, and is cheap when a route is held.
	Route(ctx context.Context, dst netip.Addr) ([]netip.Addr, error)
	// Dial opens TCP to PeerPort of a node, over the mesh.
	Dial(ctx context.Context, node netip.Addr) (net.Conn, error)
}

// Config describes a node's cache.
type Config struct {
	Name         string         // in Cache-Status; the address if empty
	Address      netip.Addr     // on the mesh
	Dir          string         // for stored objects; made if missing
	MaxBytes     int64          // 0 stores nothing
	MaxObjects   int            // 0 sets no limit
	Gateway      bool           // fetch from origins, for this node and for others
	GatewayAllow []netip.Prefix // what the mesh may reach besides public addresses
	Log          *slog.Logger   // nil logs nothing
}

// Stats is a snapshot of a cache.
type Stats struct {
	Objects  int
	Bytes    int64  // on disk
	Problem  string // why objects cannot be stored; empty if they can
	Counters map[string]uint64
}

// Cache is one node's proxy and store.
type Cache struct {
	store *store.Store
	proxy *proxy.Proxy
}

// New opens the store. A disk that cannot be used is no error: the proxy works on without it,
// and Stats says why.
func New(cfg Config, mesh Mesh) (*Cache, error) {
	switch {
	case !cfg.Address.IsValid():
		return nil, errors.New("the cache needs the node's address")
	case cfg.MaxBytes < 0 || cfg.MaxObjects < 0:
		return nil, errors.New("the cache's limits must not be negative")
	case cfg.MaxBytes > 0 && cfg.Dir == "":
		return nil, errors.New("the cache needs a directory, or a size of 0")
	}
	log := cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	objects := store.Open(cfg.Dir, cfg.MaxBytes, cfg.MaxObjects)
	if problem := objects.Usage().Problem; problem != nil {
		log.Warn("the cache cannot store objects", "error", problem)
	}
	parts := proxy.Config{
		Name: cmp.Or(cfg.Name, cfg.Address.String()), Address: cfg.Address,
		Mesh: gatewayFinder{mesh}, Store: objects, Log: log,
	}
	if cfg.Gateway {
		parts.Uplink = gateway.NewDialer(cfg.GatewayAllow)
	}
	return &Cache{store: objects, proxy: proxy.New(parts)}, nil
}

// Serve answers users on proxy and other nodes on peers until ctx ends, and then returns nil.
// It closes both listeners, and may be called once.
func (c *Cache) Serve(ctx context.Context, proxy, peers net.Listener) error {
	defer c.store.Flush()
	return c.proxy.Serve(ctx, proxy, peers)
}

// Stats reports what the cache holds and has done.
func (c *Cache) Stats() Stats {
	usage := c.store.Usage()
	stats := Stats{Objects: usage.Objects, Bytes: usage.Bytes, Counters: c.proxy.Counters()}
	stats.Counters["evicted"], stats.Counters["damaged"] = usage.Evictions, usage.Damaged
	if usage.Problem != nil {
		stats.Problem = usage.Problem.Error()
	}
	return stats
}

type gatewayFinder struct{ Mesh }

func (f gatewayFinder) FindGateway(ctx context.Context, except []netip.Addr) (netip.Addr, error) {
	return f.Find(ctx, GatewayService, except)
}
