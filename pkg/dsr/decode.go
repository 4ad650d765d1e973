package dsr

import (
	"encoding/binary"
	"errors"
)

var (
	errMalformed    = errors.New("malformed packet")
	errFlowState    = errors.New("flow state is not supported")
	errSegmentsLeft = errors.New("more segments left than the route has")
)

var be = binary.BigEndian

// decode reads an IPv4 packet into p, which then points into b. A packet
// without a DSR header is one hop of plain IP (RFC 4728 8.1.1).
func (p *packet) decode(b []byte) error {
	p.reset()
	ip, ok := parseIPv4(b)
	if !ok || checksum(ip[:ip.headerLen()]) != 0 || !ip.src().unicast() {
		return errMalformed
	}
	p.tos, p.id, p.ttl, p.dontFragment = ip[1], be.Uint16(ip[4:]), ip[8], ip.dontFragment()
	p.src, p.dst = ip.src(), ip.dst()
	if ip.protocol() != protoDSR {
		p.next, p.payload = protoIPv4, ip
		return p.setPath(nil)
	}

	body := ip.payload()
	if ip.isFragment() || len(body) < 4 {
		return errMalformed
	}
	if body[1]&0x80 != 0 {
		return errFlowState
	}
	end := 4 + int(be.Uint16(body[2:]))
	if end > len(body) {
		return errMalformed
	}
	if p.next = body[0]; p.carriesData() {
		p.payload = body[end:]
	}
	if err := p.decodeOptions(body[4:end], ip.headerLen()+4); err != nil {
		return err
	}
	switch {
	case p.request.present && (p.path != nil || p.ackRequest.present):
		return errMalformed
	case !p.request.present && p.path == nil:
		return p.setPath(nil)
	}
	return nil
}

// decodeOptions takes the options' offset in the IP packet, for an error to point at.
func (p *packet) decodeOptions(b []byte, offset int) error {
	for end := offset + len(b); len(b) > 0; {
		if b[0] == optPad1 {
			b = b[1:]
			continue
		}
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return errMalformed
		}
		option := b[:2+int(b[1])]
		if err := p.decodeOption(option); err != nil {
			p.faultAt = end - len(b)
			return err
		}
		b = b[len(option):]
	}
	if max(len(p.replies), len(p.errors), len(p.acks), len(p.reports)) > maxRepeats {
		return errMalformed
	}
	return nil
}

func (p *packet) decodeOption(option []byte) error {
	kind, data := option[0], option[2:]
	ok := true
	switch kind {
	case optPadN:
	case optRequest:
		ok = p.decodeRequest(data)
	case optReply:
		ok = p.decodeReply(data)
	case optError:
		ok = p.decodeError(data)
	case optSourceRoute:
		return p.decodeSourceRoute(data)
	case optAckRequest:
		if ok = len(data) >= 2 && !p.ackRequest.present; ok {
			p.ackRequest = some(be.Uint16(data))
		}
	case optAck:
		if ok = len(data) == 10; ok {
			p.acks = append(p.acks, ack{be.Uint16(data), Addr(data[2:]), Addr(data[6:])})
		}
	default:
		if isExtension(option) {
			ok = p.decodeExtension(kind, data[2:])
		} else {
			p.keepUnknown(option)
		}
	}
	if !ok {
		return errMalformed
	}
	return nil
}

func (p *packet) decodeRequest(data []byte) bool {
	if p.request.present || len(data) < 6 || len(data)%4 != 2 {
		return false
	}
	p.request = some(routeRequest{be.Uint16(data), Addr(data[2:]), p.decodeAddrs(data[6:])})
	return p.request.value.relays.valid()
}

func (p *packet) decodeReply(data []byte) bool {
	if len(data) < 5 || len(data)%4 != 1 {
		return false
	}
	hops := p.decodeAddrs(data[1:])
	p.replies = append(p.replies, routeReply{data[0]&0x80 != 0, hops})
	return hops.valid()
}

func (p *packet) decodeError(data []byte) bool {
	if len(data) < 10 {
		return false
	}
	e := routeError{kind: data[0], salvage: data[1] & 0x0f, reporter: Addr(data[2:]), to: Addr(data[6:])}
	switch detail := data[10:]; {
	case e.kind != nodeUnreachable:
		e.detail = detail
	case len(detail) < 4:
		return false
	default:
		e.lost = Addr(detail)
		if list := detail[4:]; len(list)%4 == 1 {
			e.tellFarSide, e.informed = list[0]&0x80 != 0, p.decodeAddrs(list[1:])
		}
	}
	p.errors = append(p.errors, e)
	return true
}

func (p *packet) decodeSourceRoute(data []byte) error {
	if p.path != nil || len(data)%4 != 2 {
		return errMalformed
	}
	bits := be.Uint16(data)
	p.external, p.salvage, p.left = uint8(bits>>14), uint8(bits>>6&0x0f), int(bits&0x3f)
	if p.left > len(data)/4 {
		return errSegmentsLeft
	}
	return p.setPath(data[2:])
}

// setPath completes a Source Route's addresses with the packet's ends.
func (p *packet) setPath(listed []byte) error {
	start := len(p.addrs)
	if p.salvage == 0 {
		p.addrs = append(p.addrs, p.src)
	}
	p.decodeAddrs(listed)
	p.addrs = append(p.addrs, p.dst)
	p.path = p.addrs[start:len(p.addrs):len(p.addrs)]
	if p.receiver() < 1 || !p.path.valid() {
		return errMalformed
	}
	return nil
}

func (p *packet) decodeAddrs(b []byte) Path {
	start := len(p.addrs)
	for ; len(b) >= 4; b = b[4:] {
		p.addrs = append(p.addrs, Addr(b))
	}
	return p.addrs[start:len(p.addrs):len(p.addrs)]
}

// keepUnknown does what the type of an unknown option asks for (RFC 4728 8.1.6).
func (p *packet) keepUnknown(option []byte) {
	const complain, action, skip, mark, drop = 0x80, 0x60, 0x00, 0x40, 0x60
	kind := option[0]
	if kind&complain != 0 {
		p.unsupported = some(kind)
	}
	switch kind & action {
	case skip, mark:
		data := len(p.foreign) + 2
		p.foreign = append(p.foreign, option...)
		if kind&action == mark && len(option) > 2 {
			p.foreign[data] |= 0x80
		}
	case drop:
		p.forbidden = true
	}
}
