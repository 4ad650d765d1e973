package ifaces

import (
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// A rule is an nftables rule, or a part to be joined with others.
type rule = []expr.Any

const register = 1

func accept() rule { return rule{&expr.Verdict{Kind: expr.VerdictAccept}} }
func drop() rule   { return rule{&expr.Verdict{Kind: expr.VerdictDrop}} }

func meta(key expr.MetaKey, op expr.CmpOp, value []byte) rule {
	return rule{&expr.Meta{Key: key, Register: register}, &expr.Cmp{Op: op, Register: register, Data: value}}
}

func etherType(value uint16) []byte { return binary.BigEndian.AppendUint16(nil, value) }

func arrivesOn(iface string) rule { return meta(expr.MetaKeyIIFNAME, expr.CmpOpEq, paddedName(iface)) }
func leavesBy(iface string) rule  { return meta(expr.MetaKeyOIFNAME, expr.CmpOpEq, paddedName(iface)) }

func paddedName(iface string) []byte {
	name := make([]byte, unix.IFNAMSIZ)
	copy(name, iface)
	return name
}

// ipv4Field matches IPv4 packets whose header has value at offset, in the bits of mask.
func ipv4Field(offset uint32, mask, value []byte) rule {
	size := uint32(len(value))
	return append(meta(expr.MetaKeyPROTOCOL, expr.CmpOpEq, etherType(EtherTypeIPv4)),
		&expr.Payload{Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size, DestRegister: register},
		&expr.Bitwise{SourceRegister: register, DestRegister: register, Len: size, Mask: mask, Xor: make([]byte, size)},
		&expr.Cmp{Op: expr.CmpOpEq, Register: register, Data: value})
}

func ipv4Within(offset uint32, prefix netip.Prefix) rule {
	return ipv4Field(offset, net.CIDRMask(prefix.Bits(), 32), prefix.Masked().Addr().AsSlice())
}
