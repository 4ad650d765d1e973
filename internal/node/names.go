package node

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/godbus/dbus/v5"

	"github.com/manetd/manetd/internal/names"
)

// openNames makes this node findable by its name, and others findable from here.
func (n *node) openNames() {
	own := names.Service(n.config.Name)
	n.engine.offer(func(service string) (string, bool) { return "", service == own })
	n.directory = names.NewDirectory(n.config.Name, n.address.Addr(), func(ctx context.Context, service string) (netip.Addr, error) {
		return mesh{n.engine}.Find(ctx, service, nil)
	})
}

// openDNS opens the responder's sockets, and returns the function that serves
// them. The mesh works without DNS, so a port in use is only a warning.
func (n *node) openDNS(ctx context.Context) (serve func(context.Context)) {
	if !n.config.DNS {
		return func(context.Context) {}
	}
	responder := &names.Responder{Directory: n.directory, Mesh: n.address.Masked(), Outside: n.outsideServers}
	var tasks []func(context.Context) error
	for _, address := range []netip.Addr{n.address.Addr(), names.Loopback} {
		udp, tcp, err := listenDNS(ctx, netip.AddrPortFrom(address, names.Port).String())
		if err != nil {
			n.health.set("dns", fmt.Sprintf(`NAME.mesh may not resolve: %v; bind the other DNS server to its own addresses, or set "dns: false"`, err))
			continue
		}
		tasks = append(tasks, func(ctx context.Context) error { return responder.Serve(ctx, udp, tcp) })
	}
	if len(tasks) > 0 && names.SharesNetworkWithInit() {
		tasks = append(tasks, n.tellResolved)
	}
	return func(ctx context.Context) {
		var running sync.WaitGroup
		for _, task := range tasks {
			running.Go(func() {
				if err := task(ctx); err != nil && ctx.Err() == nil {
					n.health.set("dns", fmt.Sprintf("NAME.mesh may not resolve: %v; restart manetd", err))
				}
			})
		}
		running.Wait()
	}
}

func listenDNS(ctx context.Context, address string) (net.PacketConn, net.Listener, error) {
	how := net.ListenConfig{KeepAlive: -1}
	udp, err := how.ListenPacket(ctx, "udp4", address)
	if err != nil {
		return nil, nil, err
	}
	tcp, err := how.Listen(ctx, "tcp4", address)
	if err != nil {
		udp.Close()
	}
	return udp, tcp, err
}

// outsideServers returns who answers for names beyond the mesh.
func (n *node) outsideServers(ctx context.Context) ([]netip.AddrPort, error) {
	switch {
	case n.config.Gateway:
		return names.HostServers("/etc/resolv.conf", n.address.Addr(), names.Loopback)
	case n.config.DefaultRoute:
		gateway, err := n.outside.gateway(ctx)
		if err != nil {
			return nil, err
		}
		return []netip.AddrPort{netip.AddrPortFrom(gateway, names.Port)}, nil
	}
	return nil, nil
}

func (n *node) tellResolved(ctx context.Context) error {
	tunnel, err := net.InterfaceByName(TunnelName)
	if err != nil {
		return err
	}
	bus, err := dbus.ConnectSystemBus(dbus.WithContext(ctx))
	if err != nil {
		n.log.Debug("no system bus, so no systemd-resolved", "error", err)
		return nil
	}
	defer bus.Close()
	return names.TellResolved(ctx, bus, tunnel.Index, n.address.Addr(), n.config.DefaultRoute, func(err error) {
		if err == nil || ctx.Err() != nil {
			n.health.set("resolved", "")
			return
		}
		n.health.set("resolved", fmt.Sprintf("systemd-resolved was not told about NAME.mesh: %v; run: resolvectl dns %s %s && resolvectl domain %[2]s '~mesh'",
			err, TunnelName, n.address.Addr()))
	})
}
