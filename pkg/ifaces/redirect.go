package ifaces

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// RedirectWeb sends what hosts on the given networks address to port 80 of any
// other host to a proxy on this one. With no networks it removes that, and
// whatever a killed process left of it.
func RedirectWeb(networks []netip.Prefix, proxy netip.AddrPort) error {
	c, err := nftables.New()
	if err != nil {
		return explainFilter("redirect port 80", err)
	}
	table := &nftables.Table{Family: nftables.TableFamilyIPv4, Name: filterTable + "-web"}
	c.DelTable(c.AddTable(table))
	var rules []rule
	for _, network := range networks {
		if network.Addr().Is4() {
			rules = append(rules, slices.Concat(ipv4Within(ipv4Source, network), toOthersPort(80), translateTo(proxy)))
		}
	}
	if len(rules) > 0 {
		addChain(c, &nftables.Chain{
			Table: c.AddTable(table), Name: "redirect", Type: nftables.ChainTypeNAT,
			Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityNATDest,
		}, rules...)
	}
	if err := c.Flush(); err != nil {
		return explainFilter("redirect port 80", firstLine{err})
	}
	return nil
}

func toOthersPort(port uint16) rule {
	return append(meta(expr.MetaKeyL4PROTO, expr.CmpOpEq, []byte{unix.IPPROTO_TCP}),
		&expr.Payload{Base: expr.PayloadBaseTransportHeader, Offset: 2, Len: 2, DestRegister: register},
		&expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: binary.BigEndian.AppendUint16(nil, port)},
		&expr.Fib{Register: register, FlagDADDR: true, ResultADDRTYPE: true},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: register, Data: binary.NativeEndian.AppendUint32(nil, unix.RTN_LOCAL)})
}

func translateTo(to netip.AddrPort) rule {
	port := &expr.Immediate{Register: register, Data: binary.BigEndian.AppendUint16(nil, to.Port())}
	if to.Addr().IsUnspecified() {
		return rule{port, &expr.Redir{RegisterProtoMin: register}}
	}
	return rule{
		port, &expr.Immediate{Register: register + 1, Data: to.Addr().AsSlice()},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: unix.NFPROTO_IPV4, RegAddrMin: register + 1, RegProtoMin: register},
	}
}
