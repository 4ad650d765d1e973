package ifaces

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const (
	filterTable = "manetd"

	// filterTimeout bounds a transaction. The nftables package awaits an answer
	// to each message, though the kernel may reject them all with one.
	filterTimeout = 10 * time.Second
)

// A Filter hides mesh frames from the kernel's IP stack, which would otherwise
// answer or forward them, as ip_forward and rp_filter permit. A Link still gets
// them. It is the nftables tables named "manetd", and is safe for concurrent use.
type Filter struct {
	mesh  netip.Prefix
	table *nftables.Table
	fence *nftables.Table

	mu     sync.Mutex // orders transactions, so that none comes after Close
	closed bool
}

// OpenFilter creates a filter that guards no interface yet. It replaces any
// other in the network namespace, such as one left by a killed process; open
// the Tunnel first, to be sure that the other's owner is dead.
func OpenFilter(mesh netip.Prefix) (*Filter, error) {
	if err := checkPrefix(mesh); err != nil {
		return nil, err
	}
	f := &Filter{
		mesh:  mesh.Masked(),
		table: &nftables.Table{Family: nftables.TableFamilyNetdev, Name: filterTable},
		fence: &nftables.Table{Family: nftables.TableFamilyINet, Name: filterTable},
	}
	// A lone message first: if nftables is missing, this fails at once.
	err := f.commit(func(*nftables.Conn) {})
	if err == nil {
		err = f.commit(func(c *nftables.Conn) {
			f.remove(c)
			c.AddTable(f.table)
		})
	}
	if err != nil {
		return nil, explainFilter("create the ingress filter", err)
	}
	return f, nil
}

// Guard drops DSR, and IPv4 for mesh addresses, as they enter the named
// interface. Call it again when an interface has come back; calling it twice
// does no harm. The error matches [ErrAbsent] if there is no such interface.
func (f *Filter) Guard(iface string) error {
	return f.guard(iface,
		slices.Concat(ipv4Field(ipv4Protocol, []byte{0xff}, []byte{protocolDSR}), drop()),
		slices.Concat(ipv4Within(ipv4Destination, f.mesh), drop()))
}

// Isolate is Guard for a closed mesh: the kernel gets nothing from the
// interface but EAPOL, which the radio's own authentication may need.
func (f *Filter) Isolate(iface string) error {
	return f.guard(iface, slices.Concat(meta(expr.MetaKeyPROTOCOL, expr.CmpOpNeq, etherType(unix.ETH_P_PAE)), drop()))
}

// Fence keeps packets from or to mesh addresses from entering by any interface
// but the tunnel: Linux takes a packet for any of its addresses on any of them.
func (f *Filter) Fence(tunnel string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return explain("fence the mesh", net.ErrClosed)
	}
	return explainFilter("fence the mesh", f.commit(func(c *nftables.Conn) {
		c.DelTable(c.AddTable(f.fence))
		// Before NAT, where a reply to the mesh still has the uplink's address.
		addChain(c, &nftables.Chain{
			Table: c.AddTable(f.fence), Name: "fence", Type: nftables.ChainTypeFilter,
			Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityRaw,
		},
			slices.Concat(arrivesOn(tunnel), accept()),
			slices.Concat(arrivesOn("lo"), accept()),
			slices.Concat(ipv4Within(ipv4Destination, f.mesh), drop()),
			slices.Concat(ipv4Within(ipv4Source, f.mesh), drop()))
	}))
}

func (f *Filter) guard(iface string, rules ...rule) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return explain("guard "+iface, net.ErrClosed)
	}
	if _, err := findInterface(iface); err != nil {
		return err
	}
	err := f.commit(func(c *nftables.Conn) {
		// Kernels differ in what becomes of a chain whose interface vanishes.
		// Adding before deleting clears it whether it is there or not.
		c.DelChain(c.AddChain(&nftables.Chain{Table: f.table, Name: iface}))
		addChain(c, &nftables.Chain{
			Table:    f.table,
			Name:     iface,
			Type:     nftables.ChainTypeFilter,
			Hooknum:  nftables.ChainHookIngress,
			Priority: nftables.ChainPriorityFilter,
			Device:   iface,
		}, rules...)
	})
	if err == nil {
		return nil
	}
	if _, lookup := findInterface(iface); errors.Is(lookup, ErrAbsent) {
		return lookup
	}
	return explainFilter("guard "+iface, err)
}

// Close removes the filter from every interface.
func (f *Filter) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return nil
	}
	f.closed = true
	return explain("remove the ingress filter", f.commit(f.remove))
}

func (f *Filter) remove(c *nftables.Conn) {
	c.DelTable(f.table)
	c.DelTable(c.AddTable(f.fence))
}

// commit makes the changes in one transaction. That begins by adding the table,
// in case a firewall has flushed the whole rule set since the last.
func (f *Filter) commit(changes func(*nftables.Conn)) error {
	c, err := nftables.New(nftables.WithSockOptions(func(socket *netlink.Conn) error {
		return socket.SetDeadline(time.Now().Add(filterTimeout))
	}))
	if err != nil {
		return err
	}
	c.AddTable(f.table)
	changes(c)
	if err := c.Flush(); err != nil {
		return firstLine{err}
	}
	return nil
}

// firstLine shortens a transaction's errors to the first, which caused the rest.
type firstLine struct{ error }

func (e firstLine) Error() string {
	line, _, _ := strings.Cut(e.error.Error(), "\n")
	return line
}

func (e firstLine) Unwrap() error { return e.error }

func explainFilter(action string, err error) error {
	for _, missing := range []error{unix.EPROTONOSUPPORT, unix.EAFNOSUPPORT, unix.EOPNOTSUPP, os.ErrNotExist} {
		if errors.Is(err, missing) {
			return fmt.Errorf("%s: %w; run `modprobe nf_tables`, or use a kernel with CONFIG_NF_TABLES_NETDEV", action, err)
		}
	}
	return explain(action, err)
}
