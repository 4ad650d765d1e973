package dsr

// appendTo appends p, as an IPv4 packet, to b.
func (p *packet) appendTo(b []byte) []byte {
	start := len(b)
	b = p.appendIPHeader(b, protoDSR)
	b = append(b, p.next, 0, 0, 0)
	options := len(b)
	b = p.appendOptions(b)
	if p.carriesData() {
		b = appendPadding(b, -(len(b)-options)&3)
	}
	be.PutUint16(b[options-2:], uint16(len(b)-options))
	b = append(b, p.payload...)
	ipv4(b[start:]).finish()
	return b
}

// appendOriginal appends the packet that the source's application sent.
func (p *packet) appendOriginal(b []byte) []byte {
	if p.next == protoIPv4 || p.next == protoIPv6 {
		return append(b, p.payload...)
	}
	start := len(b)
	b = append(p.appendIPHeader(b, p.next), p.payload...)
	ipv4(b[start:]).finish()
	return b
}

// appendIPHeader leaves the length and the checksum to ipv4.finish.
func (p *packet) appendIPHeader(b []byte, protocol uint8) []byte {
	b = append(b, 0x45, p.tos, 0, 0, byte(p.id>>8), byte(p.id), bitIf(p.dontFragment, 0x40), 0, p.ttl, protocol, 0, 0)
	return appendAddrs(b, p.src, p.dst)
}

// appendOptions puts errors first, so that a node that handles options in
// order has dropped a broken link before it answers a request.
func (p *packet) appendOptions(b []byte) []byte {
	for i := range p.errors {
		b = p.errors[i].appendTo(b)
	}
	if q := &p.request.value; p.request.present {
		b = be.AppendUint16(append(b, optRequest, byte(6+4*len(q.relays))), q.id)
		b = appendAddrs(appendAddrs(b, q.target), q.relays...)
	}
	for _, reply := range p.replies {
		b = append(b, optReply, byte(1+4*len(reply.hops)), bitIf(reply.lastHopExternal, 0x80))
		b = appendAddrs(b, reply.hops...)
	}
	for _, a := range p.acks {
		b = appendAddrs(be.AppendUint16(append(b, optAck, 10), a.id), a.from, a.to)
	}
	if p.ackRequest.present {
		b = be.AppendUint16(append(b, optAckRequest, 2), p.ackRequest.value)
	}
	b = p.appendExtensions(b)
	b = append(b, p.foreign...)
	return p.appendSourceRoute(b)
}

func (p *packet) appendSourceRoute(b []byte) []byte {
	if len(p.path) <= 2 && p.salvage == 0 && p.external == 0 {
		return b
	}
	listed := p.path[:len(p.path)-1]
	if p.salvage == 0 {
		listed = listed[1:]
	}
	b = append(b, optSourceRoute, byte(2+4*len(listed)))
	b = be.AppendUint16(b, uint16(p.external)<<14|uint16(p.salvage)<<6|uint16(p.left))
	return appendAddrs(b, listed...)
}

func (e *routeError) appendTo(b []byte) []byte {
	start := len(b)
	b = appendAddrs(append(b, optError, 0, e.kind, e.salvage), e.reporter, e.to)
	if e.kind != nodeUnreachable {
		b = append(b, e.detail...)
	} else if b = appendAddrs(b, e.lost); e.tellFarSide || len(e.informed) > 0 {
		b = appendAddrs(append(b, bitIf(e.tellFarSide, 0x80)), e.informed...)
	}
	b[start+1] = byte(len(b) - start - 2)
	return b
}

func appendPadding(b []byte, n int) []byte {
	switch n {
	case 1:
		return append(b, optPad1)
	case 2:
		return append(b, optPadN, 0)
	case 3:
		return append(b, optPadN, 1, 0)
	}
	return b
}

func appendAddrs(b []byte, addrs ...Addr) []byte {
	for _, a := range addrs {
		b = append(b, a[0], a[1], a[2], a[3])
	}
	return b
}

func bitIf(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}
