package node

import (
	"net/netip"
	"time"

	"github.com/manetd/manetd/internal/names"
	"github.com/manetd/manetd/pkg/dsr"
)

// route returns the node that a packet from the tunnel goes to.
func (e *engine) route(now time.Time, packet []byte) (to dsr.Addr, ok bool) {
	if src, dst, inside := e.meshEnds(packet); inside {
		return dst, src == e.self
	}
	if e.border == nil || !isIPv4(packet) {
		return to, false
	}
	node, ok := e.border.Outbound(now, packet)
	if !ok {
		return to, false
	}
	return node.As4(), true
}

// accepts reports whether a delivery may go to the kernel.
func (e *engine) accepts(now time.Time, d dsr.Delivery) bool {
	if _, dst, inside := e.meshEnds(d.Packet); inside {
		return dst == e.self
	}
	return e.border != nil && isIPv4(d.Packet) && e.border.Inbound(now, d.From.IP(), d.Packet)
}

func isIPv4(packet []byte) bool { return len(packet) >= 20 && packet[0]>>4 == 4 }

// meshEnds returns the nodes at a packet's two ends, if both are in the mesh.
func (e *engine) meshEnds(packet []byte) (src, dst dsr.Addr, inside bool) {
	switch {
	case isIPv4(packet):
		src, dst = dsr.Addr(packet[12:]), dsr.Addr(packet[16:])
	case len(packet) >= 40 && packet[0]>>4 == 6:
		src, dst = nodeOf([16]byte(packet[8:])), nodeOf([16]byte(packet[24:]))
	}
	return src, dst, e.isHost(src) && e.isHost(dst)
}

// nodeOf returns the node that has an IPv6 address, or zero.
func nodeOf(address6 [16]byte) dsr.Addr {
	if address := names.Address4(netip.AddrFrom16(address6)); address.Is4() {
		return address.As4()
	}
	return dsr.Addr{}
}

// isHost reports whether a is in the mesh's prefix, and not its broadcast address.
func (e *engine) isHost(a dsr.Addr) bool {
	return e.prefix.Contains(a.IP()) && e.prefix.Contains(a.IP().Next())
}
