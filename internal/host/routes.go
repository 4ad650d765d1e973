// Package host asks the kernel what the daemon and its doctor must know of a machine, beyond its links.
package host

import (
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Route is an entry of the host's main IPv4 table.
type Route struct {
	To        netip.Prefix
	Interface string
	OnLink    bool // it has no router
}

// Routes lists the host's IPv4 routes.
func Routes() (list []Route, err error) {
	routes, err := netlink.RouteList(nil, netlink.FAMILY_V4)
	for _, r := range routes {
		to, notPrefix := netip.ParsePrefix(r.Dst.String())
		if device, err := net.InterfaceByIndex(r.LinkIndex); err == nil && notPrefix == nil {
			list = append(list, Route{to, device.Name, r.Gw == nil})
		}
	}
	return list, err
}

// HasUplink reports whether the host has a default route, of either family, by a working interface other than the named one.
func HasUplink(except string) bool {
	skip := -1
	if device, err := netlink.LinkByName(except); err == nil {
		skip = device.Attrs().Index
	}
	routes, _ := netlink.RouteList(nil, netlink.FAMILY_ALL)
	return slices.ContainsFunc(routes, func(r netlink.Route) bool {
		bits := 0
		if r.Dst != nil {
			bits, _ = r.Dst.Mask.Size()
		}
		// A VPN's default route comes in halves.
		return bits <= 1 && r.Type == unix.RTN_UNICAST && r.LinkIndex != skip && r.Flags&unix.RTNH_F_LINKDOWN == 0
	})
}
