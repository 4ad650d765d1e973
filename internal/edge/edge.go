// Package edge decides about IPv4 packets that have an end outside the mesh:
// which node takes them out, and what a gateway or an announcing node lets in.
//
// A Border does no I/O and reads no clock, and is not safe for concurrent use.
// Attached networks are behind their node's NAT, so every exchange has a mesh address at one end.
package edge

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/manetd/manetd/internal/gateway"
	"github.com/manetd/manetd/pkg/cache"
)

const (
	networkService = "net/"
	// errorGap spaces the ICMP errors that a Border makes.
	errorGap = 20 * time.Millisecond
)

// A Host carries out what a Border decides. Its methods must not block, nor call the Border.
type Host interface {
	// Seek searches the mesh, and must end in a call of Border.Found.
	Seek(service string, except []netip.Addr)
	// Send passes a packet to a node, which may be this one.
	Send(to netip.Addr, packet []byte)
	// DoubtUplink says that real traffic fails. It must end in Border.JudgeUplink.
	DoubtUplink()
	// UplinkRecovered says that a withdrawn uplink has brought an answer.
	UplinkRecovered()
}

// Config describes a node's place at the edge.
type Config struct {
	Self      netip.Prefix // with the mesh's length
	Gateway   bool
	Allow     []netip.Prefix
	Announced []netip.Prefix
}

// A Border is one node's edge.
type Border struct {
	config Config
	host   Host
	rule   gateway.Rule
	own    []netip.Prefix // this host's networks
	uplink uplink

	exits      *simplelru.LRU[netip.Addr, *exit] // by destination
	current    choice                            // the gateway for new destinations
	searches   map[string]*search
	noneUntil  time.Time // a search for a gateway has just failed
	errorAfter time.Time
}

// New returns a border that knows of no uplink yet.
func New(config Config, host Host) *Border {
	exits, _ := simplelru.NewLRU[netip.Addr, *exit](maxExits, nil) // fails only for a size below 1
	return &Border{config: config, host: host, rule: gateway.NewRule(config.Allow), exits: exits, searches: map[string]*search{}}
}

// SetNetworks tells the border the host's own networks, and whether it has a default route.
func (b *Border) SetNetworks(own []netip.Prefix, routed bool) { b.own, b.uplink.routed = own, routed }

// JudgeUplink ends a doubt. A failed uplink is not offered for the time returned.
func (b *Border) JudgeUplink(now time.Time, works bool) time.Duration {
	if works {
		b.uplink.answered()
		return 0
	}
	return b.uplink.withdraw(now)
}

// Provide answers searches for a gateway, and for the node behind which an address lies.
func (b *Border) Provide(now time.Time, service string) bool {
	if wanted, ok := strings.CutPrefix(service, networkService); ok {
		address, err := netip.ParseAddr(wanted)
		return err == nil && b.announces(address)
	}
	return service == cache.GatewayService && b.config.Gateway && b.uplink.offered(now)
}

func (b *Border) announces(address netip.Addr) bool {
	return slices.ContainsFunc(b.config.Announced, func(network netip.Prefix) bool { return network.Contains(address) })
}

// Outbound returns the node that a packet from this host goes to, or false if it has dropped or kept the packet.
func (b *Border) Outbound(now time.Time, ip []byte) (to netip.Addr, ok bool) {
	p := packet(ip)
	switch src, dst := p.src(), p.dst(); {
	case !b.config.Self.Contains(dst):
		if src != b.config.Self.Addr() || !dst.IsGlobalUnicast() {
			return to, false
		}
		return b.leave(now, p)
	case b.config.Self.Contains(src):
		return to, false
	case b.announces(src):
		return dst, true
	default: // the kernel forwards only answers
		if b.config.Gateway && !p.isError() && b.uplink.answered() {
			b.host.UplinkRecovered()
		}
		return dst, b.config.Gateway
	}
}

// Inbound reports whether a packet that a node has sent here may go to the kernel.
func (b *Border) Inbound(now time.Time, from netip.Addr, ip []byte) bool {
	p := packet(ip)
	switch dst := p.dst(); {
	case dst == b.config.Self.Addr():
		return b.comeBack(now, from, p)
	case p.src() != from || b.config.Self.Contains(dst):
		return false
	case b.announces(dst):
		return true
	case !b.config.Gateway || !b.uplink.routed:
		b.refuse(now, from, p, noNetwork)
		return false
	case !b.rule.Permits(dst, b.own):
		b.refuse(now, from, p, prohibited)
		return false
	}
	if p.opens() && b.uplink.asked(now, p.dst()) {
		b.host.DoubtUplink()
	}
	if !b.uplink.offered(now) {
		// The sender should move, but may have nowhere to go. Its packet may also prove the uplink.
		b.refuse(now, from, p, noNetwork)
	}
	return true
}

func (b *Border) refuse(now time.Time, to netip.Addr, p packet, code byte) {
	const burst = 50
	if !p.isError() && b.errorAfter.Sub(now) < burst*errorGap {
		b.errorAfter = later(now, b.errorAfter).Add(errorGap)
		b.host.Send(to, p.unreachable(code))
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
