package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A Host is a network namespace and the programs that run in it. The namespace
// has no name in the file system: a descriptor alone keeps it alive.
type Host struct {
	Name string

	namespace *os.File

	mu      sync.Mutex
	running map[*Process]struct{}
}

func newHost(name string) (*Host, error) {
	h := &Host{Name: name, running: make(map[*Process]struct{})}
	err := onSpareThread(func() (err error) {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return err
		}
		if err := setUp("lo"); err != nil {
			return err
		}
		h.namespace, err = os.Open("/proc/thread-self/ns/net")
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("make network namespace: %w", err)
	}
	return h, nil
}

// onSpareThread runs f on a thread that ends with it. Ending is the only sure
// way out of a namespace: without root there is no way back to the machine's.
func onSpareThread(f func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() != unix.Getpid() {
			result <- f()
			return
		}
		// The main thread cannot end. While we hold it, f gets another.
		defer runtime.UnlockOSThread()
		result <- onSpareThread(f)
	}()
	return <-result
}

// Do runs f inside the host. Sockets that f opens stay there, whoever uses them
// later. Goroutines that f starts are not inside.
func (h *Host) Do(f func() error) error {
	return onSpareThread(func() error {
		if err := h.join(); err != nil {
			return fmt.Errorf("enter %s: %w", h.Name, err)
		}
		return f()
	})
}

// join moves the calling thread into the host.
func (h *Host) join() error {
	raw, err := h.namespace.SyscallConn()
	if err != nil {
		return err
	}
	return control(raw, func(fd int) error { return unix.Setns(fd, unix.CLONE_NEWNET) })
}

// Dial connects from the host. The address must be a numeric IP and port: a
// name would be resolved, and perhaps dialled, from outside the lab.
func (h *Host) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(address); err != nil {
		return nil, fmt.Errorf("dial %q from %s: want a numeric address and port: %w", address, h.Name, err)
	}
	err = h.Do(func() (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Listen opens a TCP port on all of the host's addresses.
func (h *Host) Listen(port uint16) (listener net.Listener, err error) {
	err = h.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", &net.TCPAddr{Port: int(port)})
		return err
	})
	return listener, err
}

// Sysctl sets a network parameter of the host, such as "ipv4/ip_forward". The
// key is a path below /proc/sys/net.
func (h *Host) Sysctl(key, value string) error {
	return h.Do(func() error { return sysctl(key, value) })
}

// AddAddress gives one of the host's interfaces an address.
func (h *Host) AddAddress(device string, address netip.Prefix) error {
	return h.Do(func() error {
		link, err := netlink.LinkByName(device)
		if err == nil {
			err = netlink.AddrAdd(link, &netlink.Addr{IPNet: ipNet(address), Flags: unix.IFA_F_NODAD})
		}
		if err != nil {
			return fmt.Errorf("add %s to %s of %s: %w", address, device, h.Name, err)
		}
		return nil
	})
}

// AddRoute tells the host's kernel to reach a network through a neighbour.
func (h *Host) AddRoute(to netip.Prefix, via netip.Addr) error {
	return h.Do(func() error {
		if err := netlink.RouteAdd(&netlink.Route{Dst: ipNet(to), Gw: via.AsSlice()}); err != nil {
			return fmt.Errorf("route %s via %s on %s: %w", to, via, h.Name, err)
		}
		return nil
	})
}

// close kills the host's programs and lets go of its namespace.
func (h *Host) close() error {
	err := h.namespace.Close() // First, so that nothing new starts.
	for _, p := range h.processes() {
		p.Kill()
	}
	return err
}

func sysctl(key, value string) error {
	return os.WriteFile(filepath.Join("/proc/sys/net", key), []byte(value), 0)
}

// sysctlIfPresent is for parts of the kernel that may not be loaded.
func sysctlIfPresent(key, value string) error {
	if err := sysctl(key, value); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

// control calls f with a descriptor that cannot be closed meanwhile.
func control(raw syscall.RawConn, f func(fd int) error) error {
	var result error
	err := raw.Control(func(fd uintptr) { result = f(int(fd)) })
	return errors.Join(err, result)
}

func setSocketOption(raw syscall.RawConn, level, option, value int) error {
	return control(raw, func(fd int) error { return unix.SetsockoptInt(fd, level, option, value) })
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}
