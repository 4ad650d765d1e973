package dsr

import "slices"

const (
	ipv6HeaderLen = 40
	minIPv6MTU    = 1280
	protoICMPv6   = 58
)

// An ipv6 is a whole IPv6 packet, read in place. It crosses the mesh inside IPv4.
type ipv6 []byte

func parseIPv6(b []byte) (ipv6, bool) {
	return b, len(b) >= ipv6HeaderLen && b[0]>>4 == 6 && len(b) == ipv6HeaderLen+int(be.Uint16(b[4:]))
}

func (ip ipv6) trafficClass() uint8 { return ip[0]<<4 | ip[1]>>4 }
func (ip ipv6) nextHeader() uint8   { return ip[6] }
func (ip ipv6) src() []byte         { return ip[8:24] }
func (ip ipv6) dst() []byte         { return ip[24:40] }
func (ip ipv6) payload() []byte     { return ip[ipv6HeaderLen:] }

// icmpError returns the ICMPv6 error about ip (RFC 4443), or nil if it deserves
// none. The router has no IPv6 address, so the error is in the destination's name.
func (ip ipv6) icmpError(kind icmpKind, detail uint32) []byte {
	const firstInformational = 128
	isError := ip.nextHeader() == protoICMPv6 && (len(ip.payload()) == 0 || ip.payload()[0] < firstInformational)
	if isError || ip.dst()[0] == 0xff {
		return nil
	}
	body := be.AppendUint32([]byte{kind.v6[0], kind.v6[1], 0, 0}, detail)
	body = append(body, ip[:min(len(ip), minIPv6MTU-ipv6HeaderLen-len(body))]...)
	length := be.AppendUint16(nil, uint16(len(body)))
	be.PutUint16(body[2:], checksum(slices.Concat(ip.dst(), ip.src(), length, []byte{0, protoICMPv6}, body)))
	return slices.Concat([]byte{0x60, 0, 0, 0}, length, []byte{protoICMPv6, defaultTTL}, ip.dst(), ip.src(), body)
}
