package coop

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

const (
	noticeVersion = 1
	noticeHeader  = 1 + 2 + 4
	// maxRecords keeps a notice within one frame.
	maxRecords = 64
	maxSeconds = 1<<16 - 1
)

// A notice is what a fetching node tells its neighbours: its standing, and what has changed.
type notice struct {
	score   uint16
	head    netip.Addr
	records []record
}

type recordKind uint8

const (
	held  recordKind = iota // node holds the object
	gone                    // it no longer does
	asked                   // the sender's user has asked for it, and node is its source
)

// A record is a kind and hops in one byte, the ID, the node unless that is the sender, and for held the seconds.
type record struct {
	kind  recordKind
	id    ID
	node  netip.Addr
	hops  int           // from the sender to node; 0 only if they are the same
	lasts time.Duration // for held
}

func (n notice) encode() []byte {
	b := append(binary.BigEndian.AppendUint16([]byte{noticeVersion}, n.score), n.head.AsSlice()...)
	for _, r := range n.records {
		if b = append(append(b, byte(r.kind)<<6|byte(r.hops)), r.id[:]...); r.hops > 0 {
			b = append(b, r.node.AsSlice()...)
		}
		if r.kind == held {
			b = binary.BigEndian.AppendUint16(b, uint16(min(max(r.lasts/time.Second, 1), maxSeconds)))
		}
	}
	return b
}

var errNotice = errors.New("malformed notice")

func decodeNotice(from netip.Addr, b []byte) (n notice, err error) {
	take := func(size int) []byte {
		if len(b) < size {
			b, err = nil, errNotice
			return make([]byte, size)
		}
		taken := b[:size]
		b = b[size:]
		return taken
	}
	header := take(noticeHeader)
	n.score, n.head = binary.BigEndian.Uint16(header[1:]), netip.AddrFrom4([4]byte(header[3:]))
	for len(b) > 0 {
		first := take(1)[0]
		r := record{kind: recordKind(first >> 6), hops: int(first & MaxHops), id: ID(take(len(ID{}))), node: from}
		if r.hops > 0 {
			r.node = netip.AddrFrom4([4]byte(take(4)))
		}
		if r.kind == held {
			r.lasts = time.Duration(binary.BigEndian.Uint16(take(2))) * time.Second
		}
		if n.records = append(n.records, r); r.kind > asked || len(n.records) > maxRecords {
			return n, errNotice
		}
	}
	if header[0] != noticeVersion {
		return n, errNotice
	}
	return n, err
}
