package gateway

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Nothing in this file opens a connection: addresses are only judged.

func TestGuard(t *testing.T) {
	network := func(text string) *net.IPNet {
		ip, n, _ := net.ParseCIDR(text)
		return &net.IPNet{IP: ip, Mask: n.Mask}
	}
	own := networksOf(
		[]netlink.Addr{{IPNet: network("198.51.100.2/30")}, {IPNet: network("192.0.2.1/32"), Peer: network("192.0.2.9/32")}},
		[]netlink.Route{
			{Type: unix.RTN_UNICAST, Dst: network("2001:db8:1::/64")},
			{Type: unix.RTN_LOCAL, Dst: network("192.0.2.128/25")},
			{Type: unix.RTN_UNICAST, Dst: network("203.0.113.0/24"), Gw: net.ParseIP("192.0.2.20")},
			{Type: unix.RTN_UNICAST, Dst: network("128.0.0.0/1")},
			{Type: unix.RTN_UNICAST},
		})
	g := NewRule([]netip.Prefix{netip.MustParsePrefix("192.168.7.0/24"), netip.MustParsePrefix("198.51.100.3/32")})
	for want, addrs := range map[bool]string{
		true: `203.0.113.10 198.51.100.4 192.0.2.2 100.63.255.255 100.128.0.0 172.32.0.0 2001:db8:2::1
			64:ff9b::203.0.113.10 2002:cb00:710a::1 192.168.7.1 198.51.100.3`,
		false: `127.0.0.1 127.9.9.9 0.0.0.0 0.1.2.3 169.254.0.1 224.0.0.1 240.0.0.1 255.255.255.255
			10.0.0.1 172.31.255.255 192.168.8.1 100.64.0.0 100.127.255.255
			:: ::1 ::127.0.0.1 fe80::1 fe80::1%eth0 fec0::1 fd00::1 ff02::1 2001::1 64:ff9b::10.0.0.1 2002:7f00:1::1
			198.51.100.1 198.51.100.2 192.0.2.1 192.0.2.9 192.0.2.20 192.0.2.200 2001:db8:1::7 2001:db8:1::7%eth0`,
	} {
		for text := range strings.FieldsSeq(addrs) {
			addr := netip.MustParseAddr(text)
			for _, form := range []netip.Addr{addr, netip.AddrFrom16(addr.As16())} {
				if got := g.Permits(form, own); got != want {
					t.Errorf("permits(%s) = %t, want %t", form, got, want)
				}
			}
		}
	}
}

func TestCheckRefusesWhenInDoubt(t *testing.T) {
	d := NewDialer(nil)
	if err := d.check(":80"); !errors.Is(err, ErrForbidden) {
		t.Errorf("no address: got %v", err)
	}
	d.ownNetworks = func() ([]netip.Prefix, error) { return nil, syscall.EMFILE }
	if err := d.check("203.0.113.10:80"); !errors.Is(err, syscall.EMFILE) {
		t.Errorf("own networks unknown: got %v", err)
	}
}

func TestOwnNetworksIncludeLoopback(t *testing.T) {
	own, err := OwnNetworks()
	if err != nil || !within(own, netip.MustParseAddr("127.0.0.2")) {
		t.Errorf("got %v, %v", own, err)
	}
}

func TestUplinkDown(t *testing.T) {
	for cause, want := range map[error]bool{
		syscall.ENETUNREACH: true, syscall.ETIMEDOUT: true, &net.DNSError{IsTimeout: true}: true,
		syscall.ECONNREFUSED: false, ErrForbidden: false, &net.DNSError{IsNotFound: true}: false,
	} {
		if got := UplinkDown(&net.OpError{Op: "dial", Err: cause}); got != want {
			t.Errorf("%v: got %t, want %t", cause, got, want)
		}
	}
}
