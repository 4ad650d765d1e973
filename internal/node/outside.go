package node

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/manetd/manetd/internal/edge"
	"github.com/manetd/manetd/internal/gateway"
	"github.com/manetd/manetd/internal/host"
	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/ifaces"
)

// maxEdgePackets bounds the packets that the border has made or released, and that wait for the engine's lock.
const maxEdgePackets = 256

// An outside joins the mesh to the networks round it. It is the border's host.
type outside struct {
	*node
	ctx     context.Context
	filter  *ifaces.Filter
	border  *edge.Border // guarded by the engine's lock
	packets chan addressedPacket
}

type addressedPacket struct {
	to     netip.Addr
	packet []byte
}

func (n *node) openOutside(ctx context.Context, filter *ifaces.Filter) (*outside, error) {
	cfg := n.config
	o := &outside{node: n, ctx: ctx, filter: filter, packets: make(chan addressedPacket, maxEdgePackets)}
	o.border = edge.New(edge.Config{Self: n.address, Gateway: cfg.Gateway, Allow: cfg.GatewayAllow, Announced: cfg.Announce}, o)
	n.engine.step(func(time.Time) { n.engine.border = o.border })
	n.engine.offer(func(service string) (string, bool) { return "", o.border.Provide(time.Now(), service) })
	if err := o.fence(); err != nil {
		return nil, err
	}
	o.followNetworks()
	if cfg.ProxyIntercept {
		return o, filter.RedirectWeb(cfg.ProxyAllow, cfg.Proxy)
	}
	return o, nil
}

func (o *outside) fence() error {
	return o.filter.Fence(ifaces.Fence{Tunnel: TunnelName, Gateway: o.config.Gateway, Announced: o.config.Announce})
}

func (o *outside) run(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() {
		o.filter.Keep(ctx, func(err error) {
			if o.health.setError("filter", err); err == nil {
				o.log.Warn("put back packet filter rules that another program removed")
			}
		})
	})
	tasks.Go(func() { ifaces.WatchAddressing(ctx, o.followNetworks) })
	for {
		select {
		case <-ctx.Done():
			return
		case p := <-o.packets:
			e := o.engine
			e.step(func(now time.Time) {
				if p.to == o.address.Addr() {
					e.out.Deliveries = append(e.out.Deliveries, dsr.Delivery{Packet: p.packet})
				} else {
					e.router.Send(now, p.packet, p.to.As4(), &e.out)
				}
			})
		}
	}
}

// followNetworks runs whenever the host's addresses, routes or forwarding may have changed.
func (o *outside) followNetworks() {
	if o.config.DefaultRoute {
		if err := o.engine.tunnel.EnsureDefaultRoute(); err != nil {
			o.log.Debug("no default route into the mesh yet", "error", err) // the tunnel's repair brings another try
		}
	}
	if (o.config.Gateway || len(o.config.Announce) > 0) && !ifaces.Forwards() {
		o.health.setError("filter", o.fence())
	}
	if !o.config.Gateway {
		return
	}
	own, err := gateway.OwnNetworks()
	routed := err == nil && host.HasUplink(TunnelName)
	o.engine.step(func(time.Time) { o.border.SetNetworks(own, routed) })
	if routed {
		o.health.set("no-uplink", "")
	} else {
		o.health.set("no-uplink", "this gateway is not offered, as the host has no default route; connect its uplink")
	}
}

func (o *outside) Seek(service string, except []netip.Addr) {
	go func() {
		node, _ := mesh{o.engine}.Find(o.ctx, service, except)
		o.engine.step(func(now time.Time) { o.border.Found(now, service, node) })
	}()
}

func (o *outside) Send(to netip.Addr, packet []byte) {
	select {
	case o.packets <- addressedPacket{to, packet}:
	default:
	}
}

// DoubtUplink lets the probe, if there is one, overrule the traffic, and decide when the uplink is back.
func (o *outside) DoubtUplink() {
	go func() {
		for o.ctx.Err() == nil {
			works := o.probe()
			var pause time.Duration
			o.engine.step(func(now time.Time) { pause = o.border.JudgeUplink(now, works) })
			if works {
				o.UplinkRecovered()
				return
			}
			o.health.setFor("uplink-failing", pause, "this gateway is withdrawn for a while, as nothing comes back over its uplink; check the uplink")
			if !o.config.GatewayProbe.IsValid() {
				return
			}
			time.Sleep(pause - gateway.DialTimeout)
		}
	}()
}

func (o *outside) probe() bool {
	if !o.config.GatewayProbe.IsValid() {
		return false
	}
	conn, err := (&net.Dialer{Timeout: gateway.DialTimeout}).DialContext(o.ctx, "tcp", o.config.GatewayProbe.String())
	if err == nil {
		conn.Close()
	}
	return !gateway.UplinkDown(err)
}

func (o *outside) UplinkRecovered() { o.health.set("uplink-failing", "") }

// exit returns the gateway that new outside flows take, if there is one.
func (o *outside) exit() (node netip.Addr) {
	o.engine.step(func(time.Time) { node = o.border.Gateway() })
	return node
}

// gateway is exit, with a search if need be.
func (o *outside) gateway(ctx context.Context) (netip.Addr, error) {
	if node := o.exit(); node.IsValid() {
		return node, nil
	}
	node, err := mesh{o.engine}.Find(ctx, cache.GatewayService, nil)
	if err != nil {
		return node, fmt.Errorf("no gateway: %w", err)
	}
	o.engine.step(func(now time.Time) { o.border.Adopt(now, node) })
	return node, nil
}
