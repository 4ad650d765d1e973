package e2e

import (
	"encoding/json"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/manetd/manetd/testbed/lab"
)

type radioStatus struct {
	Up  bool
	MAC string
	MTU int
}

// awaitRadio waits until the node's status shows its radio so, with a warning
// about it that has these words, or with none if they are empty.
func (m *mesh) awaitRadio(node int, want radioStatus, words string) {
	m.t.Helper()
	type warning struct{ Code, Message string }
	m.eventually("status shows the radio's state", func() bool {
		output, err := m.daemons[node].Ask(m.ctx, "status", "--json")
		check(m.t, err)
		var status struct {
			Interfaces []radioStatus
			Warnings   []warning
		}
		check(m.t, json.Unmarshal(output, &status))
		i := slices.IndexFunc(status.Warnings, func(w warning) bool { return w.Code == "interface-wlan0" })
		if i < 0 {
			return status.Interfaces[0] == want && words == ""
		}
		return status.Interfaces[0] == want && words != "" && strings.Contains(status.Warnings[i].Message, words)
	})
}

func TestRadioComesAndGoes(t *testing.T) {
	m := newMesh(t, 3, lab.Line(3))
	radio := m.Node(2).Radios[0]
	check(t, m.Unplug(radio))
	m.startRest()
	for range 2 {
		m.awaitRadio(2, radioStatus{}, "absent")
		check(t, m.Plug(radio))
		m.awaitRadio(2, radioStatus{true, radio.MAC.String(), 1500}, "")
		m.reach(1, 3)
		check(t, m.Unplug(radio))
	}
	check(t, m.stop(2, syscall.SIGTERM))
}

func TestRadioIsChangedUnderAClosedMesh(t *testing.T) {
	m := newMesh(t, 3, lab.Line(3))
	key, err := m.manetd.Keygen(m.ctx, os.TempDir())
	check(t, err)
	for _, node := range m.Nodes {
		m.start(node.Number, "--key-file", key)
	}
	m.reach(1, 3)

	radio, mac := m.Node(2).Radios[0], net.HardwareAddr{2, 0, 0, 0, 9, 9}
	check(t, radio.Change(netlink.LinkSetDown))
	m.awaitRadio(2, radioStatus{false, radio.MAC.String(), 1500}, "ip link set wlan0 up")
	check(t, radio.Change(func(l netlink.Link) error { return netlink.LinkSetHardwareAddr(l, mac) }))
	m.awaitRadio(2, radioStatus{false, mac.String(), 1500}, "is down")
	check(t, radio.Change(netlink.LinkSetUp))
	m.awaitRadio(2, radioStatus{true, mac.String(), 1500}, "")
	m.reach(1, 3)

	check(t, radio.Change(func(l netlink.Link) error { return netlink.LinkSetMTU(l, 1450) }))
	m.awaitRadio(2, radioStatus{true, mac.String(), 1450}, "")
	m.reach(2, 3)
	_, err = m.Node(2).Ping(m.ctx, lab.Ping{To: m.Node(3).Address(), Size: 1500})
	check(t, err)
}

func TestJoinUsesAWiredLinkAsFound(t *testing.T) {
	m := newMesh(t, 2, lab.Line(2))
	m.start(1, "--join", "ibss")
	m.startRest()
	m.ping(1, 2)
}
