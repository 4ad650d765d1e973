package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/manetd/manetd/internal/names"
	"github.com/manetd/manetd/pkg/ifaces"
)

var errTunnelGone = errors.New(TunnelName + " was removed")

// keepTunnel puts back whatever another program takes from the tunnel.
func (n *node) keepTunnel(ctx context.Context) {
	ifaces.WatchAddressing(ctx, func() {
		if n.ensureTunnel() && ctx.Err() == nil {
			n.log.Warn("put back an address or a route that another program removed", "interface", TunnelName)
		}
	})
}

func (n *node) ensureTunnel() (repaired bool) {
	repaired4, err := n.engine.tunnel.Ensure(n.address)
	repaired6, err6 := n.engine.tunnel.Ensure(names.Prefix6(n.address))
	switch {
	case errors.Is(err, ifaces.ErrAbsent):
		return false // its reader restarts the node
	case err != nil:
		n.health.set("tunnel", fmt.Sprintf("%v; keep other programs away from %s", err, TunnelName))
	case err6 != nil && !errors.Is(err6, ifaces.ErrNoIPv6):
		n.health.set("tunnel", fmt.Sprintf("no IPv6 in the mesh: %v", err6))
	default:
		n.health.set("tunnel", "")
	}
	return err == nil && repaired4 || err6 == nil && repaired6
}
