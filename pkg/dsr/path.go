package dsr

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
)

// An Addr is a node's IPv4 address.
type Addr [4]byte

var broadcastAddr = Addr{255, 255, 255, 255}

// IP returns a as a netip address.
func (a Addr) IP() netip.Addr { return netip.AddrFrom4(a) }

func (a Addr) String() string { return a.IP().String() }

func (a Addr) number() uint32 { return binary.BigEndian.Uint32(a[:]) }

// unicast reports whether a node could have this address.
func (a Addr) unicast() bool { return a[0] != 0 && a[0] != 127 && a[0] < 224 }

// A Link joins two neighbours. Every hop is acknowledged, so a link that
// fails one way has failed both ways.
type Link struct{ From, To Addr }

func (l Link) String() string { return l.From.String() + "-" + l.To.String() }

// undirected gives both directions of a link the same value.
func (l Link) undirected() Link {
	if l.From.number() > l.To.number() {
		return Link{l.To, l.From}
	}
	return l
}

// A Path lists the nodes of a route, both ends included.
type Path []Addr

// maxPath is the most nodes that a Route Request can collect, with both ends.
const maxPath = 64

// PathOf returns the path through these nodes, whose addresses must be IPv4.
func PathOf(nodes []netip.Addr) Path {
	p := make(Path, len(nodes))
	for i, node := range nodes {
		p[i] = node.As4()
	}
	return p
}

// IPs returns p's nodes as netip addresses.
func (p Path) IPs() []netip.Addr {
	nodes := make([]netip.Addr, len(p))
	for i, a := range p {
		nodes[i] = a.IP()
	}
	return nodes
}

func (p Path) String() string {
	names := make([]string, len(p))
	for i, a := range p {
		names[i] = a.String()
	}
	return strings.Join(names, " ")
}

// Last returns the node where p ends.
func (p Path) Last() Addr { return p[len(p)-1] }

// Reversed returns a copy of p that runs the other way.
func (p Path) Reversed() Path {
	back := slices.Clone(p)
	slices.Reverse(back)
	return back
}

// Crosses reports whether p uses l, in either direction.
func (p Path) Crosses(l Link) bool { return p.indexOfLink(l) >= 0 }

// link returns the hop from p[i] to p[i+1].
func (p Path) link(i int) Link { return Link{p[i], p[i+1]} }

func (p Path) indexOfLink(l Link) int {
	l = l.undirected()
	for i := range len(p) - 1 {
		if p.link(i).undirected() == l {
			return i
		}
	}
	return -1
}

// between returns a copy of the stretch from p[from] to p[to], which may run backwards.
func (p Path) between(from, to int) Path {
	if from > to {
		return p[to : from+1].Reversed()
	}
	return slices.Clone(p[from : to+1])
}

// valid reports whether p is a loop-free route that fits in the options.
func (p Path) valid() bool {
	for i, a := range p {
		if !a.unicast() || slices.Contains(p[:i], a) {
			return false
		}
	}
	return len(p) <= maxPath
}

// hash keys a table by path without allocating. Users compare the paths too.
func (p Path) hash() uint64 {
	h := uint64(len(p))
	for _, a := range p {
		h = (h ^ uint64(a.number())) * 0x9e3779b97f4a7c15
		h ^= h >> 29
	}
	return h
}

// A Cost is the expected time to get a frame across, in hundredths of a good hop.
type Cost int32

const (
	// Hop is the cost of a good link, and of one that nobody has complained about.
	Hop Cost = 100
	// Avoid is the cost of a link to be used only when there is no other way.
	// No route of other links adds up to it.
	Avoid Cost = 1 << 23

	maxLinkCost Cost = 0xffff
)

// A Metric prices links.
type Metric func(Link) Cost

func (m Metric) of(p Path) Cost {
	var sum Cost
	for i := range len(p) - 1 {
		sum += m(p.link(i))
	}
	return sum
}
