package node

import (
	"context"
	"net/netip"

	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/ifaces"
)

// An edge joins the mesh to the networks round it.
type edge struct{}

func (n *node) openEdge(filter *ifaces.Filter) (*edge, error) {
	n.engine.offer(func(service string) (string, bool) { return "", n.config.Gateway && service == cache.GatewayService })
	return &edge{}, filter.Fence(TunnelName)
}

func (*edge) run(context.Context) error { return nil }
func (*edge) close() error              { return nil }

// exit returns the gateway that new outside flows take, if there is one.
func (*edge) exit() netip.Addr { return netip.Addr{} }
