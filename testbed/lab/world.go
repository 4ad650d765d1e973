package lab

import (
	"fmt"
	"net/netip"
)

// maxUplinks is the number of /30 networks in 198.51.100.0/24.
const maxUplinks = 64

// A World stands for the Internet: one more host, wired to the gateways. Like
// the rest of the lab it leads nowhere, whatever addresses it is given.
type World struct {
	*Host
	// Address is public and on no gateway's link. It is from a range that
	// RFC 5737 keeps for documentation, as are the uplinks.
	Address netip.Addr
	// Uplinks are in the order of the gateways.
	Uplinks []Uplink
}

// An Uplink is the wire from a gateway's eth0 to the world.
type Uplink struct {
	Gateway netip.Addr // the gateway's own address
	Router  netip.Addr // the world's, where the gateway's default route leads
}

// AddWorld makes the world, and gives each of the gateways an uplink to it.
func (l *Lab) AddWorld(gateways ...*Node) (*World, error) {
	if len(gateways) > maxUplinks {
		return nil, fmt.Errorf("%d gateways: the world has room for %d", len(gateways), maxUplinks)
	}
	host, err := l.addHost("world")
	if err != nil {
		return nil, err
	}
	w := &World{Host: host, Address: netip.AddrFrom4([4]byte{203, 0, 113, 80})}
	if err := w.Claim(w.Address); err != nil {
		return nil, err
	}
	for _, gateway := range gateways {
		if err := w.addUplink(gateway); err != nil {
			return nil, err
		}
	}
	return w, nil
}

// Claim makes the world answer at one more IPv4 address.
func (w *World) Claim(address netip.Addr) error {
	return w.AddAddress("lo", netip.PrefixFrom(address, address.BitLen()))
}

func (w *World) addUplink(gateway *Node) error {
	router := netip.AddrFrom4([4]byte{198, 51, 100, byte(4*len(w.Uplinks) + 1)})
	uplink := Uplink{Router: router, Gateway: router.Next()}
	wire := cable{
		near: w.Host, nearName: "to-" + gateway.Name, nearIndex: portIndex(gateway.Number),
		far: gateway.Host, farName: "eth0",
	}
	if err := wire.lay(); err != nil {
		return err
	}
	if err := w.AddAddress(wire.nearName, netip.PrefixFrom(uplink.Router, 30)); err != nil {
		return err
	}
	if err := gateway.AddAddress(wire.farName, netip.PrefixFrom(uplink.Gateway, 30)); err != nil {
		return err
	}
	w.Uplinks = append(w.Uplinks, uplink)
	return gateway.AddRoute(netip.PrefixFrom(netip.IPv4Unspecified(), 0), router)
}
