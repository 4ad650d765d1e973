package lab

import (
	"fmt"

	"github.com/vishvananda/netlink"
)

// Unplug removes a radio's interface from its node, as pulling out a USB adapter does.
func (l *Lab) Unplug(r *Radio) error {
	return l.air.host.Do(func() error {
		if err := netlink.LinkDel(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: portIndex(r.Number)}}); err != nil {
			return fmt.Errorf("unplug %s of %s: %w", r.Name, r.node.Name, err)
		}
		return nil
	})
}

// Plug gives an unplugged radio a new interface, with its name, MAC and links.
func (l *Lab) Plug(r *Radio) error {
	return cable{
		near: r.air, nearName: fmt.Sprintf("radio%d", r.Number), nearIndex: portIndex(r.Number), bridge: l.air.bridge,
		far: r.node, farName: r.Name, farMAC: r.MAC,
	}.lay()
}

// Change calls f, inside the radio's node, with its interface.
func (r *Radio) Change(f func(netlink.Link) error) error {
	return r.node.Do(func() error {
		device, err := netlink.LinkByName(r.Name)
		if err == nil {
			err = f(device)
		}
		if err != nil {
			return fmt.Errorf("change %s of %s: %w", r.Name, r.node.Name, err)
		}
		return nil
	})
}
