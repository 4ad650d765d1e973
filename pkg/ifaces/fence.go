package ifaces

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"os"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

const (
	forwardingPath = "/proc/sys/net/ipv4/ip_forward"
	// meshOnlyChain is there while forwarding is on for the mesh's sake alone, and so tells a later start to turn it off.
	meshOnlyChain = "mesh-only"
)

// A Fence says what may pass between the mesh and the host's other networks.
type Fence struct {
	Tunnel string
	// Gateway lets the mesh and the announced networks out, behind NAT.
	Gateway bool
	// Announced networks may enter the mesh, behind NAT, and be reached from it.
	Announced []netip.Prefix
}

func (f *Filter) hook(name string, kind nftables.ChainType, at *nftables.ChainHook, priority *nftables.ChainPriority, rules ...rule) chain {
	return chain{nftables.Chain{Table: f.inet, Name: name, Type: kind, Hooknum: at, Priority: priority}, rules}
}

// Fence keeps packets from or to mesh addresses from entering by any interface
// but the tunnel, since Linux takes a packet for any of its addresses on any of
// them. It opens the ways that the fence names, and turns forwarding on for those.
func (f *Filter) Fence(fence Fence) error {
	fromAnnounced := func(then ...rule) (rules []rule) {
		for _, network := range fence.Announced {
			rules = append(rules, slices.Concat(append([]rule{ipv4Within(ipv4Source, network), fromItsOwnInterface()}, then...)...))
		}
		return rules
	}
	// Before NAT, where a reply to the mesh still has the uplink's address.
	chains := []chain{f.hook("fence", nftables.ChainTypeFilter, nftables.ChainHookPrerouting, nftables.ChainPriorityRaw, slices.Concat(
		[]rule{slices.Concat(arrivesOn(fence.Tunnel), accept()), slices.Concat(arrivesOn("lo"), accept())},
		fromAnnounced(accept()),
		[]rule{slices.Concat(ipv4Within(ipv4Destination, f.mesh), drop()), slices.Concat(ipv4Within(ipv4Source, f.mesh), drop())},
	)...)}
	if !fence.Gateway && len(fence.Announced) == 0 {
		return explainFilter("fence the mesh", f.set(chains...))
	}

	in, out := arrivesOn(fence.Tunnel), leavesBy(fence.Tunnel)
	forward := slices.Concat(
		[]rule{slices.Concat(in, clampMSS()), slices.Concat(out, clampMSS()), slices.Concat(out, isAnswer(), accept())},
		fromAnnounced(accept()), []rule{slices.Concat(out, drop())})
	var nat []rule
	for _, network := range fence.Announced {
		nat = append(nat, slices.Concat(ipv4Within(ipv4Destination, network), accept()))
	}
	meshOnly := []rule{slices.Concat(in, accept()), slices.Concat(out, accept())}
	masquerade, way := rule{&expr.Masq{}}, out
	if fence.Gateway {
		way, nat = nil, append(nat, slices.Concat(in, masquerade))
		meshOnly = append(slices.Concat(meshOnly, fromAnnounced(accept())), slices.Concat(isAnswer(), accept()))
	}
	for _, network := range fence.Announced {
		nat = append(nat, slices.Concat(ipv4Within(ipv4Source, network), way, masquerade))
	}
	chains = append(chains,
		f.hook("forward", nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityFilter, forward...),
		f.hook("nat", nftables.ChainTypeNAT, nftables.ChainHookPostrouting, nftables.ChainPriorityNATSource, nat...))
	if !Forwards() {
		// The host was no router, and must not become one between its other networks.
		meshOnly = append(meshOnly, slices.Concat(ipv4Field(0, []byte{0}, []byte{0}), drop()))
		chains = append(chains, f.hook(meshOnlyChain, nftables.ChainTypeFilter, nftables.ChainHookForward, nftables.ChainPriorityFilter, meshOnly...))
	}
	if err := f.set(chains...); err != nil {
		return explainFilter("set up NAT", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if Forwards() || f.closed {
		return nil
	}
	f.forwarding = true
	return explain("turn forwarding on", os.WriteFile(forwardingPath, []byte("1"), 0))
}

// Forwards reports whether the kernel forwards IPv4.
func Forwards() bool {
	setting, _ := os.ReadFile(forwardingPath)
	return bytes.HasPrefix(setting, []byte("1"))
}

// RedirectWeb sends what hosts on the given networks address to port 80 of any other host to a proxy on this one.
func (f *Filter) RedirectWeb(networks []netip.Prefix, proxy netip.AddrPort) error {
	var rules []rule
	for _, network := range networks {
		if network.Addr().Is4() {
			rules = append(rules, slices.Concat(ipv4Within(ipv4Source, network), toOthersPort(80), translateTo(proxy)))
		}
	}
	return explainFilter("redirect port 80",
		f.set(f.hook("redirect", nftables.ChainTypeNAT, nftables.ChainHookPrerouting, nftables.ChainPriorityNATDest, rules...)))
}

func isTCP() rule { return meta(expr.MetaKeyL4PROTO, expr.CmpOpEq, []byte{unix.IPPROTO_TCP}) }

func anyOf(bits []byte) rule {
	none := make([]byte, len(bits))
	return rule{
		&expr.Bitwise{SourceRegister: register, DestRegister: register, Len: uint32(len(bits)), Mask: bits, Xor: none},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: register, Data: none},
	}
}

func isAnswer() rule {
	states := binary.NativeEndian.AppendUint32(nil, expr.CtStateBitESTABLISHED|expr.CtStateBitRELATED)
	return append(rule{&expr.Ct{Key: expr.CtKeySTATE, Register: register}}, anyOf(states)...)
}

// fromItsOwnInterface matches a packet that came the way that an answer to it would go.
func fromItsOwnInterface() rule {
	return rule{
		&expr.Fib{Register: register, FlagSADDR: true, FlagIIF: true, ResultOIF: true},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: register, Data: make([]byte, 4)},
	}
}

// clampMSS lowers a SYN's segment size to what both of its routes carry.
func clampMSS() rule {
	const flags, syn, optionMSS = 13, 0x02, 2
	return slices.Concat(isTCP(),
		rule{&expr.Payload{Base: expr.PayloadBaseTransportHeader, Offset: flags, Len: 1, DestRegister: register}}, anyOf([]byte{syn}),
		rule{
			&expr.Rt{Register: register, Key: expr.RtTCPMSS},
			&expr.Byteorder{SourceRegister: register, DestRegister: register, Op: expr.ByteorderHton, Len: 2, Size: 2},
			&expr.Exthdr{SourceRegister: register, Op: expr.ExthdrOpTcpopt, Type: optionMSS, Offset: 2, Len: 2},
		})
}

func toOthersPort(port uint16) rule {
	return append(isTCP(),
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
