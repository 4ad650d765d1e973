package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"syscall"
	"time"

	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/geocast"
	"github.com/manetd/manetd/pkg/ifaces"
)

// openCache opens the store and the two ports, and returns the function that serves them.
func (n *node) openCache(ctx context.Context) (serve func(context.Context) error, err error) {
	cfg := n.config
	n.cache, err = cache.New(cache.Config{
		Name: cfg.Name, Address: n.address.Addr(), Dir: filepath.Join(cfg.StateDir, "cache"),
		MaxBytes: cfg.CacheSize, MaxObjects: cfg.CacheObjects, Gateway: cfg.Gateway, GatewayAllow: cfg.GatewayAllow, Log: n.log,
		Prefix: n.address.Masked(), Guests: cfg.ProxyAllow, Publish: cfg.Publish, Mirrors: cfg.Mirrors, Sharing: cfg.Sharing,
	}, mesh{n.engine})
	if err != nil {
		return nil, err
	}
	proxy, err := listen(ctx, net.ListenConfig{}, cfg.Proxy, "choose another with --proxy")
	if err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	// Keep-alive probes would break an idle mesh's silence.
	onMesh := net.ListenConfig{Control: ifaces.BindToDevice(TunnelName), KeepAlive: -1}
	peers, err := listen(ctx, onMesh, netip.AddrPortFrom(n.address.Addr(), cache.PeerPort), "bind it to another address")
	if err != nil {
		proxy.Close()
		return nil, fmt.Errorf("peer port: %w", err)
	}
	n.engine.offer(func(service string) (string, bool) { return "", n.cache.Offers(service) })
	n.engine.listen(cacheChannel, func(_ time.Time, d geocast.Delivery) { n.cache.Hear(d.Back, d.Payload) })
	return func(ctx context.Context) error { return n.cache.Serve(ctx, proxy, peers) }, nil
}

// listen opens a TCP port. otherwise is what to do about a port in use, besides stopping its user.
func listen(ctx context.Context, how net.ListenConfig, at netip.AddrPort, otherwise string) (net.Listener, error) {
	listener, err := how.Listen(ctx, "tcp", at.String())
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s is already in use: stop the program that has it (ss -ltnp shows which), or %s", at, otherwise)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, fmt.Errorf("%s is not an address of this host: %s", at.Addr(), otherwise)
	}
	return listener, err
}

func (n *node) listCache(ctx context.Context, limit int) ([]control.CachedObject, error) {
	list := []control.CachedObject{}
	for o := range n.cache.Objects() {
		if len(list) >= limit {
			break
		}
		if ctx.Err() != nil {
			return nil, fmt.Errorf("the disk gave only %d objects in time; lower --limit", len(list))
		}
		list = append(list, control.CachedObject{URL: o.URL, Status: o.Status, Size: o.Size, TTLSeconds: int64(o.TTL / time.Second), Reduced: o.Reduced})
	}
	return list, nil
}

func (n *node) purgeCache(_ context.Context, url string) (int, error) { return n.cache.Purge(url) }
