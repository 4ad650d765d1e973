package wifi

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/pkg/ifaces"
)

// A Network is an open one-hop network without an access point.
type Network struct {
	Mode    Mode // IBSS or Mesh
	SSID    string
	Channel int    // in the 2.4 or 5 GHz band
	Country string // two capitals; empty leaves the host's as it is
}

// frequency is the channel's centre in MHz.
func (n Network) frequency() uint32 {
	switch channel := uint32(n.Channel); {
	case channel < 14:
		return 2407 + 5*channel
	case channel == 14:
		return 2484
	default:
		return 5000 + 5*channel
	}
}

// bssid is the same on every node. Left to choose, nodes that start apart form
// separate cells, which many drivers never merge.
func (n Network) bssid() ifaces.MAC {
	sum := sha256.Sum256([]byte(n.SSID))
	sum[0] = 0x02 // unicast, locally administered
	return ifaces.MAC(sum[:])
}

// join needs the interface up, and in the network's mode.
func (r *radio) join(n Network) error {
	err := r.joinAs(n, unix.NL80211_CHAN_HT20)
	if errors.Is(err, unix.EINVAL) {
		// Not every driver has 802.11n in these modes.
		err = r.joinAs(n, unix.NL80211_CHAN_NO_HT)
	}
	if errors.Is(err, unix.EINVAL) {
		return fmt.Errorf("the radio may not start a network on channel %d; set --country, or choose another --channel", n.Channel)
	}
	return err
}

func (r *radio) joinAs(n Network, channelType uint32) error {
	tune := func(e *netlink.AttributeEncoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY_FREQ, n.frequency())
		e.Uint32(unix.NL80211_ATTR_WIPHY_CHANNEL_TYPE, channelType)
	}
	if n.Mode == IBSS {
		return r.order(unix.NL80211_CMD_JOIN_IBSS, func(e *netlink.AttributeEncoder) {
			tune(e)
			bssid := n.bssid()
			e.Bytes(unix.NL80211_ATTR_SSID, []byte(n.SSID))
			e.Bytes(unix.NL80211_ATTR_MAC, bssid[:])
			e.Flag(unix.NL80211_ATTR_FREQ_FIXED, true)
		})
	}
	return r.order(unix.NL80211_CMD_JOIN_MESH, func(e *netlink.AttributeEncoder) {
		tune(e)
		e.Bytes(unix.NL80211_ATTR_MESH_ID, []byte(n.SSID))
		// With these two, 802.11s neither relays nor seeks paths: it is a plain link.
		e.Nested(unix.NL80211_ATTR_MESH_CONFIG, func(e *netlink.AttributeEncoder) error {
			e.Uint8(unix.NL80211_MESHCONF_FORWARDING, 0)
			e.Uint8(unix.NL80211_MESHCONF_NOLEARN, 1)
			return nil
		})
	})
}

// isIn reports whether the radio is in the network, on whatever channel.
func (r *radio) isIn(n Network) (bool, error) {
	switch {
	case r.mode != n.Mode || !r.isUp():
		return false, nil
	case n.Mode == IBSS:
		return r.ssid == n.SSID, nil
	}
	forwards, err := r.forwards()
	return !forwards, err
}
