// Package cache is a node's HTTP proxy and its share of the mesh's cache.
package cache

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
)

// GatewayService is the name under which a gateway offers its uplink on the mesh.
const GatewayService = "gateway"

// PeerPort is the TCP port on which nodes pass requests to each other.
const PeerPort = 3129

// Mesh is what the cache needs from the routing layer.
type Mesh interface {
	Find(ctx context.Context, service string, except []netip.Addr) (netip.Addr, error)
	Route(ctx context.Context, dst netip.Addr) ([]netip.Addr, error)
	Dial(ctx context.Context, node netip.Addr) (net.Conn, error)
}

// Config describes a node's cache.
type Config struct {
	Name         string
	Address      netip.Addr
	Dir          string
	MaxBytes     int64
	MaxObjects   int
	Gateway      bool
	GatewayAllow []netip.Prefix
	Log          *slog.Logger
}

// Stats is a snapshot of a cache.
type Stats struct {
	Objects  int
	Bytes    int64
	Problem  string
	Counters map[string]uint64
}

// Cache is one node's proxy and store.
type Cache struct{}

// New prepares a cache.
func New(Config, Mesh) (*Cache, error) { return &Cache{}, nil }

// Serve refuses connections until ctx ends: the proxy is not built yet.
func (c *Cache) Serve(ctx context.Context, proxy, peers net.Listener) error {
	err := errors.Join(proxy.Close(), peers.Close())
	<-ctx.Done()
	return err
}

// Stats reports the cache's state.
func (c *Cache) Stats() Stats { return Stats{Problem: "the proxy is not built yet"} }
