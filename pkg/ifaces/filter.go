package ifaces

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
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
// them. It is the nftables table "netdev manetd", and is safe for concurrent use.
type Filter struct {
	mesh  netip.Prefix
	table *nftables.Table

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
	}
	// A lone message first: if nftables is missing, this fails at once.
	err := f.commit(func(*nftables.Conn) {})
	if err == nil {
		err = f.commit(func(c *nftables.Conn) {
			c.DelTable(f.table)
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
		chain := c.AddChain(&nftables.Chain{
			Table:    f.table,
			Name:     iface,
			Type:     nftables.ChainTypeFilter,
			Hooknum:  nftables.ChainHookIngress,
			Priority: nftables.ChainPriorityFilter,
			Device:   iface,
		})
		c.AddRule(dropIPv4(chain, ipv4Protocol, []byte{0xff}, []byte{protocolDSR}))
		c.AddRule(dropIPv4(chain, ipv4Destination, net.CIDRMask(f.mesh.Bits(), 32), f.mesh.Addr().AsSlice()))
	})
	if err == nil {
		return nil
	}
	if _, lookup := findInterface(iface); errors.Is(lookup, ErrAbsent) {
		return lookup
	}
	return explainFilter("guard "+iface, err)
}

// dropIPv4 returns a rule that drops IPv4 packets whose header has value at
// offset, in the bits of mask.
func dropIPv4(chain *nftables.Chain, offset uint32, mask, value []byte) *nftables.Rule {
	const register = 1
	size := uint32(len(value))
	return &nftables.Rule{Table: chain.Table, Chain: chain, Exprs: []expr.Any{
		&expr.Meta{Key: expr.MetaKeyPROTOCOL, Register: register},
		&expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: binaryutil.BigEndian.PutUint16(EtherTypeIPv4)},
		&expr.Payload{Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size, DestRegister: register},
		&expr.Bitwise{SourceRegister: register, DestRegister: register, Len: size, Mask: mask, Xor: make([]byte, size)},
		&expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: value},
		&expr.Verdict{Kind: expr.VerdictDrop},
	}}
}

// Close removes the filter from every interface.
func (f *Filter) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		return nil
	}
	f.closed = true
	return explain("remove the ingress filter", f.commit(func(c *nftables.Conn) { c.DelTable(f.table) }))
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
