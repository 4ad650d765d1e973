package dsr

import "time"

// WireVersion is that of this package's extensions to RFC 4728. Each claim states it.
// A later version may add content and types, and must still read and write this one's.
const WireVersion = 1

// Extension option types. Other implementations skip types 4 to 31 silently.
// Each one's data begins like a PadN option that covers the rest, because
// Wireshark reads an unknown option's data as further options. Content beyond
// what is described here is ignored, so that a later version can add to it.
const (
	extNumber = 16 + iota
	extHopNumber
	extReceipt
	extReport
	extQuery
	extOffer
	extTargetOnly
	extBackup
	extLinkFail
	extClaim
	extEnd
)

const (
	// MaxServiceName is the longest name of a service, in bytes.
	MaxServiceName = 128
	// MaxDetail is the most that a provider can say about its offer, in bytes.
	MaxDetail = 96
	// MaxExcept is how many providers a search can pass over.
	MaxExcept = 16
)

// extensions are the options that this package adds to RFC 4728.
type extensions struct {
	// number counts a source's packets to one destination, which drops repeats.
	number maybe[uint32]
	// hopNumber stands in for the Ack Request's id on a frame that asks for no Ack.
	hopNumber maybe[uint16]
	// receipt goes with an Ack: bit i says that frame id-1-i arrived too.
	receipt maybe[uint64]
	// reports tell of bad and suspect links.
	reports []linkReport
	// query makes a Route Request one for a service; offer marks its replies.
	query maybe[query]
	offer maybe[offer]
	// targetOnly forbids answers from caches.
	targetOnly bool
	// backup makes a Route Reply a BR-setup, and asks for one in a Route Request.
	backup bool
	// linkFail makes the packet with a report an LF-message.
	linkFail maybe[linkFail]
	// claim is in a discovery's requests and in a target's reply.
	claim maybe[claim]
}

type linkReport struct {
	link Link
	cost Cost // Avoid for a suspect link
}

type query struct {
	service string
	except  []Addr
}

type offer struct{ service, detail string }

type linkFail struct {
	destination Addr          // of the packets that are stuck
	answered    bool          // someone has another way for them
	lasting     bool          // the link has missed more than a lost frame explains
	silence     time.Duration // of the link so far
}

func isExtension(option []byte) bool {
	return option[0] >= extNumber && option[0] < extEnd &&
		len(option) >= 4 && option[2] == optPadN && int(option[3]) == len(option)-4
}

// leastContent is the size of each extension's fixed part.
var leastContent = [extEnd]int{extNumber: 4, extHopNumber: 2, extReceipt: 8, extReport: 10, extQuery: 2, extOffer: 2, extLinkFail: 7, extClaim: 6}

func (p *packet) decodeExtension(kind uint8, content []byte) bool {
	if len(content) < leastContent[kind] {
		return false
	}
	switch kind {
	case extNumber:
		p.number = some(be.Uint32(content))
	case extHopNumber:
		p.hopNumber = some(be.Uint16(content))
	case extReceipt:
		p.receipt = some(be.Uint64(content))
	case extReport:
		report := linkReport{Link{Addr(content), Addr(content[4:])}, Avoid}
		if cost := Cost(be.Uint16(content[8:])); cost != 0 {
			report.cost = max(cost, Hop)
		}
		p.reports = append(p.reports, report)
	case extQuery:
		name, except := int(content[0]), int(content[1])
		if name > MaxServiceName || except > MaxExcept || len(content) < 2+name+4*except {
			return false
		}
		p.query = some(query{string(content[2 : 2+name]), p.decodeAddrs(content[2+name:][:4*except])})
	case extOffer:
		name, detail := int(content[0]), int(content[1])
		if name > MaxServiceName || detail > MaxDetail || len(content) < 2+name+detail {
			return false
		}
		p.offer = some(offer{string(content[2:][:name]), string(content[2+name:][:detail])})
	case extTargetOnly:
		p.targetOnly = true
	case extBackup:
		p.backup = true
	case extClaim:
		p.claim = some(claim{be.Uint32(content), content[4] & 0x7f, content[4]&0x80 != 0, content[5]})
	case extLinkFail:
		p.linkFail = some(linkFail{Addr(content), content[4]&0x80 != 0, content[4]&0x40 != 0, time.Duration(be.Uint16(content[5:])) * time.Millisecond})
	}
	return true
}

func (x *extensions) appendExtensions(b []byte) []byte {
	if x.number.present {
		b = be.AppendUint32(beginExtension(b, extNumber, 4), x.number.value)
	}
	if x.hopNumber.present {
		b = be.AppendUint16(beginExtension(b, extHopNumber, 2), x.hopNumber.value)
	}
	if x.receipt.present {
		b = be.AppendUint64(beginExtension(b, extReceipt, 8), x.receipt.value)
	}
	for _, report := range x.reports {
		b = appendAddrs(beginExtension(b, extReport, 10), report.link.From, report.link.To)
		b = be.AppendUint16(b, uint16(report.cost%Avoid))
	}
	if q := &x.query.value; x.query.present {
		b = beginExtension(b, extQuery, 2+len(q.service)+4*len(q.except))
		b = append(b, byte(len(q.service)), byte(len(q.except)))
		b = appendAddrs(append(b, q.service...), q.except...)
	}
	if o := x.offer.value; x.offer.present {
		b = beginExtension(b, extOffer, 2+len(o.service)+len(o.detail))
		b = append(append(append(b, byte(len(o.service)), byte(len(o.detail))), o.service...), o.detail...)
	}
	if x.targetOnly {
		b = beginExtension(b, extTargetOnly, 0)
	}
	if x.backup {
		b = beginExtension(b, extBackup, 0)
	}
	if c := x.claim.value; x.claim.present {
		b = append(be.AppendUint32(beginExtension(b, extClaim, 6), c.token), c.rank|bitIf(c.asserted, 0x80), c.version)
	}
	if f := x.linkFail.value; x.linkFail.present {
		b = appendAddrs(beginExtension(b, extLinkFail, 7), f.destination)
		b = append(b, bitIf(f.answered, 0x80)|bitIf(f.lasting, 0x40))
		b = be.AppendUint16(b, uint16(min(f.silence.Milliseconds(), 0xffff)))
	}
	return b
}

func beginExtension(b []byte, kind uint8, size int) []byte {
	return append(b, kind, byte(size+2), optPadN, byte(size))
}
