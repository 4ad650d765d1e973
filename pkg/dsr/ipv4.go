package dsr

import "slices"

const ipv4HeaderLen, tcpHeaderLen = 20, 20

// An ipv4 is a whole IPv4 packet, read in place.
type ipv4 []byte

// parseIPv4 checks b's lengths and cuts off link-layer padding.
func parseIPv4(b []byte) (ipv4, bool) {
	if len(b) < ipv4HeaderLen || b[0]>>4 != 4 {
		return nil, false
	}
	header, total := ipv4(b).headerLen(), int(be.Uint16(b[2:]))
	if header < ipv4HeaderLen || total < header || total > len(b) {
		return nil, false
	}
	return b[:total], true
}

const (
	moreFragments = 0x2000
	offsetMask    = 0x1fff
)

func (ip ipv4) headerLen() int      { return int(ip[0]&0x0f) * 4 }
func (ip ipv4) protocol() uint8     { return ip[9] }
func (ip ipv4) src() Addr           { return Addr(ip[12:]) }
func (ip ipv4) dst() Addr           { return Addr(ip[16:]) }
func (ip ipv4) payload() []byte     { return ip[ip.headerLen():] }
func (ip ipv4) dontFragment() bool  { return ip[6]&0x40 != 0 }
func (ip ipv4) fragmentOffset() int { return int(be.Uint16(ip[6:])&offsetMask) * 8 }
func (ip ipv4) isFragment() bool    { return be.Uint16(ip[6:])&(moreFragments|offsetMask) != 0 }

// finish fills in the total length and the header checksum.
func (ip ipv4) finish() {
	be.PutUint16(ip[2:], uint16(len(ip)))
	be.PutUint16(ip[10:], 0)
	be.PutUint16(ip[10:], checksum(ip[:ip.headerLen()]))
}

// fragments splits ip into packets of at most size bytes, which must leave
// room for its header and 8 bytes more.
func (ip ipv4) fragments(size int) []ipv4 {
	var pieces []ipv4
	header, field := ip[:ip.headerLen()], be.Uint16(ip[6:])
	left := len(ip.payload())
	for chunk := range slices.Chunk(ip.payload(), (size-len(header))&^7) {
		piece := slices.Concat(header, chunk)
		be.PutUint16(piece[6:], field)
		if left -= len(chunk); left > 0 {
			be.PutUint16(piece[6:], field|moreFragments)
		}
		piece.finish()
		pieces = append(pieces, piece)
		field += uint16(len(chunk) / 8)
	}
	return pieces
}

// checksum is the Internet checksum of RFC 1071.
func checksum(b []byte) uint16 {
	var sum uint32
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	return foldChecksum(sum)
}

func foldChecksum(sum uint32) uint16 {
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum>>16 + sum)
}

// clampMSS lowers the segment size that a TCP SYN announces to at most limit.
func clampMSS(tcp []byte, limit int) {
	const syn, end, nop, mss = 0x02, 0, 1, 2
	if len(tcp) < tcpHeaderLen || tcp[13]&syn == 0 {
		return
	}
	header := tcp[:min(len(tcp), int(tcp[12]>>4)*4)]
	for at := tcpHeaderLen; at+4 <= len(header) && header[at] != end; {
		switch kind, size := header[at], int(header[at+1]); {
		case kind == nop:
			at++
		case kind == mss && size == 4:
			if int(be.Uint16(header[at+2:])) > limit {
				before := checksum(header)
				be.PutUint16(header[at+2:], uint16(limit))
				// RFC 1624, with the whole header as the changed word: the option may be unaligned.
				be.PutUint16(header[16:], foldChecksum(uint32(^be.Uint16(header[16:]))+uint32(before)+uint32(^checksum(header))))
			}
			return
		default:
			at += max(size, 2)
		}
	}
}
