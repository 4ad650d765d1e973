package wifi

import (
	"errors"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/manetd/manetd/pkg/ifaces"
)

func TestChannelsHaveTheirFrequencies(t *testing.T) {
	for channel, want := range map[int]uint32{1: 2412, 13: 2472, 14: 2484, 36: 5180, 149: 5745} {
		if got := (Network{Channel: channel}).frequency(); got != want {
			t.Errorf("channel %d is at %d MHz, want %d", channel, got, want)
		}
	}
}

// A change here would part new nodes from old ones.
func TestBSSIDFollowsFromTheSSID(t *testing.T) {
	if got, want := (Network{SSID: "manetd"}).bssid().String(), "02:40:ef:c0:e7:e7"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAMissingModeIsExplained(t *testing.T) {
	for advice, modes := range map[string][]Mode{"--join ibss": {Managed, IBSS, AP}, "another radio": {Managed}} {
		if err := requireMode(modes, Mesh); err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("with %v: got %v, want a mention of %q", modes, err, advice)
		}
	}
}

func TestWhatIsNoRadioIsNamedAsSuch(t *testing.T) {
	host, err := dial()
	if err == nil {
		host.close()
	} else if !errors.Is(err, os.ErrNotExist) {
		t.Skipf("no generic netlink: %v", err)
	}
	for iface, want := range map[string]error{"lo": ErrNotWireless, "no-such-radio": ifaces.ErrAbsent} {
		_, described := Describe(t.Context(), iface)
		_, heard := Signals(iface)
		member := NewMember(iface, Network{Mode: IBSS, SSID: "lab", Channel: 1}, slog.New(slog.DiscardHandler))
		_, kept := member.Keep()
		for _, err := range []error{described, heard, kept} {
			if !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", iface, err, want)
			}
		}
		if err := member.Leave(); err != nil {
			t.Error(err)
		}
	}
}
