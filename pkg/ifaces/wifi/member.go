package wifi

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/pkg/ifaces"
)

const (
	countryPatience = 2 * time.Second
	countryPoll     = 20 * time.Millisecond
)

// ErrLeft reports that a radio is no longer in the network that it joined.
var ErrLeft = errors.New("has left the network")

// A Member keeps the radio of a given name in a network. It is for one goroutine.
type Member struct {
	iface   string
	network Network
	log     *slog.Logger

	found   *settings // nil until the radio has been touched
	country string    // the host's before it was changed; empty if it was not
	joined  bool
	strayed bool // the last join was to correct the channel
}

// settings are what joining changes on an interface.
type settings struct {
	index       int
	mode        Mode
	up          bool
	powerSave   bool
	disableIPv6 []byte // nil if the kernel has no IPv6
}

// NewMember returns a member that has not joined yet.
func NewMember(iface string, network Network, log *slog.Logger) *Member {
	return &Member{iface: iface, network: network, log: log.With("interface", iface)}
}

// Keep joins the network unless the radio is in it, and reports whether it did.
//
// If something has taken the radio out, Keep only returns [ErrLeft], so that the
// caller can let that finish; the next call joins again. Other errors may match
// [ErrNotWireless] or [ifaces.ErrAbsent].
func (m *Member) Keep() (joinedNow bool, err error) {
	r, err := openRadio(m.iface)
	if err != nil {
		if errors.Is(err, ifaces.ErrAbsent) {
			m.joined = false
		}
		return false, err
	}
	defer r.close()
	if m.found == nil || m.found.index != r.device.Attrs().Index {
		m.found, m.joined = nil, false
	}
	if m.joined {
		return false, m.check(r)
	}
	if err := m.join(r); err != nil {
		return false, fmt.Errorf("%s cannot join %q: %w", m.iface, m.network.SSID, err)
	}
	m.joined = true
	m.log.Info("joined", "mode", m.network.Mode, "ssid", m.network.SSID, "channel", m.network.Channel)
	return true, nil
}

func (m *Member) check(r *radio) error {
	in, err := r.isIn(m.network)
	if err != nil {
		return fmt.Errorf("read the state of %s: %w", m.iface, err)
	}
	if in && r.frequency != 0 {
		// Some firmware follows its cell to another channel. To insist more
		// than once would only keep breaking a link that works.
		astray := r.frequency != m.network.frequency()
		in, m.strayed = !astray || m.strayed, astray
	}
	if !in {
		m.joined = false
		return fmt.Errorf("%s %w %q", m.iface, ErrLeft, m.network.SSID)
	}
	return nil
}

func (m *Member) join(r *radio) error {
	modes, err := r.modes()
	if err != nil {
		return fmt.Errorf("list its modes: %w", err)
	}
	if err := requireMode(modes, m.network.Mode); err != nil {
		return err
	}
	if m.found == nil {
		m.found = &settings{index: r.device.Attrs().Index, mode: r.mode, up: r.isUp(), powerSave: r.savesPower()}
		m.found.disableIPv6, _ = os.ReadFile(disableIPv6Path(m.iface))
	}
	// Going down leaves any network, whatever the mode.
	if err := netlink.LinkSetDown(r.device); err != nil {
		return fmt.Errorf("set it down: %w", err)
	}
	if err := m.setCountry(r); err != nil {
		return fmt.Errorf("set the country %s: %w", m.network.Country, err)
	}
	m.quieten(r)
	if err := r.setMode(m.network.Mode); err != nil {
		return fmt.Errorf("set its mode: %w", err)
	}
	if err := netlink.LinkSetUp(r.device); errors.Is(err, unix.ERFKILL) {
		return errors.New("it is blocked; run `rfkill unblock wifi`")
	} else if err != nil {
		return fmt.Errorf("set it up: %w", err)
	}
	return r.join(m.network)
}

func requireMode(modes []Mode, want Mode) error {
	if slices.Contains(modes, want) {
		return nil
	}
	for _, other := range []Mode{IBSS, Mesh} {
		if slices.Contains(modes, other) {
			return fmt.Errorf("its driver has no %v mode; use --join %v on every node", want, other)
		}
	}
	return errors.New("its driver has neither ibss nor mesh mode; use another radio")
}

// setCountry waits for the kernel, since the country decides which channels may be used.
func (m *Member) setCountry(r *radio) error {
	want := m.network.Country
	now, err := r.hostCountry()
	if want == "" || now == want {
		return nil
	}
	if err == nil {
		err = r.requestCountry(want)
	}
	if err != nil {
		return err
	}
	if m.country == "" {
		m.country = now
	}
	for range countryPatience / countryPoll {
		time.Sleep(countryPoll)
		if now, err = r.hostCountry(); err != nil || now == want {
			return err
		}
	}
	m.log.Warn("the kernel has not taken the country; check the code, and that wireless-regdb is installed", "country", want)
	return nil
}

// quieten turns off power save, which delays and drops frames, and the kernel's
// IPv6, which would solicit routers for ever. The mesh works without either step.
// It comes before the change of mode: mac80211 sets power save only on a client.
func (m *Member) quieten(r *radio) {
	if err := r.setPowerSave(false); err != nil {
		m.log.Warn("cannot turn power save off", "error", err)
	}
	if m.found.disableIPv6 != nil {
		if err := setDisableIPv6(m.iface, []byte("1\n")); err != nil {
			m.log.Warn("cannot turn the kernel's IPv6 off on the radio", "error", err)
		}
	}
}

func disableIPv6Path(iface string) string {
	return "/proc/sys/net/ipv6/conf/" + iface + "/disable_ipv6"
}

// setDisableIPv6 writes only a change, since /proc/sys may be read-only.
func setDisableIPv6(iface string, value []byte) error {
	if now, err := os.ReadFile(disableIPv6Path(iface)); err != nil || bytes.Equal(now, value) {
		return err
	}
	return os.WriteFile(disableIPv6Path(iface), value, 0)
}

// Leave puts the radio, and the host's country, back as they were found.
func (m *Member) Leave() error {
	found, country := m.found, m.country
	m.found, m.country, m.joined = nil, "", false
	var errs []error
	if found != nil {
		errs = append(errs, found.restore(m.iface))
	}
	if country != "" {
		errs = append(errs, restoreCountry(country))
	}
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("restore %s: %w", m.iface, err)
	}
	return nil
}

func (s *settings) restore(iface string) error {
	r, err := openRadio(iface)
	if errors.Is(err, ifaces.ErrAbsent) || errors.Is(err, ErrNotWireless) {
		return nil
	}
	if err != nil {
		return err
	}
	defer r.close()
	if r.device.Attrs().Index != s.index {
		return nil
	}
	errs := []error{netlink.LinkSetDown(r.device), r.setMode(s.mode), r.setPowerSave(s.powerSave)}
	if s.disableIPv6 != nil {
		errs = append(errs, setDisableIPv6(iface, s.disableIPv6))
	}
	if s.up {
		errs = append(errs, netlink.LinkSetUp(r.device))
	}
	return errors.Join(errs...)
}

// restoreCountry works without the radio, which may have been unplugged.
func restoreCountry(code string) error {
	host, err := dial()
	if err != nil {
		return err
	}
	defer host.close()
	if !isCountry(code) {
		code = "00"
	}
	return host.requestCountry(code)
}
