package edge

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

const (
	headerLen                     = 20
	protoICMP, protoTCP, protoUDP = 1, 6, 17

	icmpEchoReply, icmpUnreachable, icmpEcho = 0, 3, 8
	// Codes of icmpUnreachable.
	noNetwork, noHost, prohibited = 0, 1, 13
)

// A packet is IPv4, and at least as long as its fixed header.
type packet []byte

func (p packet) src() netip.Addr { return netip.AddrFrom4([4]byte(p[12:])) }
func (p packet) dst() netip.Addr { return netip.AddrFrom4([4]byte(p[16:])) }

// transport returns the packet's payload if it is of this protocol and starts with its header.
func (p packet) transport(protocol byte, least int) []byte {
	start := int(p[0]&0x0f) * 4
	if p[9] != protocol || binary.BigEndian.Uint16(p[6:])&0x1fff != 0 || len(p) < start+least {
		return nil
	}
	return p[start:]
}

// opens reports whether p begins an exchange that a working host would answer: a SYN, a ping or a DNS query.
func (p packet) opens() bool {
	const syn, ack = 0x02, 0x10
	tcp, icmp, udp := p.transport(protoTCP, 14), p.transport(protoICMP, 1), p.transport(protoUDP, 4)
	return tcp != nil && tcp[13]&(syn|ack) == syn || icmp != nil && icmp[0] == icmpEcho || udp != nil && binary.BigEndian.Uint16(udp[2:]) == 53
}

func (p packet) isError() bool {
	icmp := p.transport(protoICMP, 1)
	return icmp != nil && icmp[0] != icmpEcho && icmp[0] != icmpEchoReply
}

// meshError returns the code of an error that a node has made, which unlike a router's is in the destination's name.
func (p packet) meshError() (code byte, ok bool) {
	icmp := p.transport(protoICMP, 8+headerLen)
	if icmp == nil || icmp[0] != icmpUnreachable || packet(icmp[8:]).dst() != p.src() {
		return 0, false
	}
	return icmp[1], true
}

// unreachable returns the ICMP error about p.
func (p packet) unreachable(code byte) packet {
	const quoted = 128
	e := slices.Concat(packet{0x45, 0, 0, 0, 0, 0, 0, 0, 64, protoICMP, 0, 0}, p[16:20], p[12:16],
		packet{icmpUnreachable, code, 0, 0, 0, 0, 0, 0}, p[:min(len(p), quoted)&^1])
	binary.BigEndian.PutUint16(e[2:], uint16(len(e)))
	binary.BigEndian.PutUint16(e[10:], checksum(e[:headerLen]))
	binary.BigEndian.PutUint16(e[headerLen+2:], checksum(e[headerLen:]))
	return e
}

func checksum(even []byte) uint16 {
	var sum uint32
	for word := range slices.Chunk(even, 2) {
		sum += uint32(binary.BigEndian.Uint16(word))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum)
}
