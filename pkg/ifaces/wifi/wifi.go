// Package wifi speaks nl80211: it describes a radio, reads its neighbours'
// signal, and keeps it in an IBSS or an 802.11s mesh.
//
// The kernel runs a driver on the thread that asks, where no deadline reaches.
// Any call here that takes no context can therefore block for good.
package wifi

import (
	"context"
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/pkg/ifaces"
)

// ErrNotWireless reports an interface that is no Wi-Fi radio.
var ErrNotWireless = errors.New("not a Wi-Fi interface")

// A Mode is a radio's role in a network.
type Mode uint32

// The modes that have a name here.
const (
	IBSS    Mode = unix.NL80211_IFTYPE_ADHOC
	Managed Mode = unix.NL80211_IFTYPE_STATION
	AP      Mode = unix.NL80211_IFTYPE_AP
	Monitor Mode = unix.NL80211_IFTYPE_MONITOR
	Mesh    Mode = unix.NL80211_IFTYPE_MESH_POINT
)

// String returns the name that iw(8) takes for the mode.
func (m Mode) String() string {
	switch m {
	case IBSS:
		return "ibss"
	case Managed:
		return "managed"
	case AP:
		return "ap"
	case Monitor:
		return "monitor"
	case Mesh:
		return "mesh"
	}
	return fmt.Sprintf("type %d", uint32(m))
}

// Info is what a radio can do, and how it is set.
type Info struct {
	Modes     []Mode // those that the driver supports
	Mode      Mode
	Country   string // two capitals; empty if none is set
	PowerSave bool   // false also if the driver does not say
}

// Describe reads a radio's settings, which needs no privilege. The error matches
// [ErrNotWireless], [ifaces.ErrAbsent], or that of ctx if the driver is silent.
func Describe(ctx context.Context, iface string) (Info, error) {
	type result struct {
		info Info
		err  error
	}
	done := make(chan result, 1)
	go func() {
		info, err := describe(iface)
		done <- result{info, err}
	}()
	select {
	case r := <-done:
		return r.info, r.err
	case <-ctx.Done():
		return Info{}, fmt.Errorf("the driver of %s does not answer: %w", iface, ctx.Err())
	}
}

func describe(iface string) (info Info, err error) {
	r, err := openRadio(iface)
	if err != nil {
		return info, err
	}
	defer r.close()
	if info.Modes, err = r.modes(); err != nil {
		return info, fmt.Errorf("list the modes of %s: %w", iface, err)
	}
	country, err := r.country()
	if err != nil {
		return info, fmt.Errorf("read the country of %s: %w", iface, err)
	}
	if isCountry(country) {
		info.Country = country
	}
	info.Mode, info.PowerSave = r.mode, r.savesPower()
	return info, nil
}

// isCountry is false for the kernel's own codes, such as 00 for the world.
func isCountry(code string) bool { return len(code) == 2 && code[0] >= 'A' }

// Signals returns the strength in dBm at which each station in range was last
// heard. Some drivers list none.
func Signals(iface string) (map[ifaces.MAC]int, error) {
	r, err := openRadio(iface)
	if err != nil {
		return nil, err
	}
	defer r.close()
	signals := map[ifaces.MAC]int{}
	var station ifaces.MAC // precedes its figures
	err = r.query(unix.NL80211_CMD_GET_STATION, netlink.Dump, nil, func(d *netlink.AttributeDecoder) {
		switch d.Type() {
		case unix.NL80211_ATTR_MAC:
			copy(station[:], d.Bytes())
		case unix.NL80211_ATTR_STA_INFO:
			within(d, func(d *netlink.AttributeDecoder) {
				if d.Type() == unix.NL80211_STA_INFO_SIGNAL {
					signals[station] = int(d.Int8())
				}
			})
		}
	})
	if err != nil {
		return nil, fmt.Errorf("list the stations of %s: %w", iface, err)
	}
	return signals, nil
}
