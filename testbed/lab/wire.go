package lab

import "net/netip"

// Wire joins a device to a node by a cable, lan0 at both ends. The node gets the
// given address, and the device the next one and a default route over the node.
func (l *Lab) Wire(node, device *Node, address netip.Prefix) error {
	wire := cable{near: node.Host, nearName: "lan0", nearIndex: portIndex(device.Number), far: device.Host, farName: "lan0"}
	if err := wire.lay(); err != nil {
		return err
	}
	if err := node.AddAddress(wire.nearName, address); err != nil {
		return err
	}
	if err := device.AddAddress(wire.farName, netip.PrefixFrom(address.Addr().Next(), address.Bits())); err != nil {
		return err
	}
	return device.AddRoute(netip.PrefixFrom(netip.IPv4Unspecified(), 0), address.Addr())
}
