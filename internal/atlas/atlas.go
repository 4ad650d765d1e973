// Package atlas puts together the mesh as one node knows it: from its routes,
// its neighbours, the breaks that it has heard of, and others' answers to a census.
// It does no I/O, and is not safe for concurrent use.
package atlas

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/pkg/dsr"
)

const (
	maxNodes  = 1024
	maxBreaks = 256
	// A census is trusted for so long, and a broken link shown.
	censusLasts, breakShownFor = 10 * time.Minute, time.Minute
)

// An Atlas remembers what the router does not.
type Atlas struct {
	answers *simplelru.LRU[netip.Addr, answer]
	breaks  *simplelru.LRU[pair, time.Time]
}

type answer struct {
	control.Node
	at time.Time
}

// A pair is a link's ends, the lower first.
type pair [2]netip.Addr

func pairOf(a, b netip.Addr) pair {
	if b.Less(a) {
		return pair{b, a}
	}
	return pair{a, b}
}

// New returns an empty atlas.
func New() *Atlas {
	// Only a size below 1 is an error.
	answers, _ := simplelru.NewLRU[netip.Addr, answer](maxNodes, nil)
	breaks, _ := simplelru.NewLRU[pair, time.Time](maxBreaks, nil)
	return &Atlas{answers, breaks}
}

// Met takes a node's answer to a census.
func (a *Atlas) Met(now time.Time, node control.Node) {
	a.answers.Add(node.Address, answer{node, now})
	for _, neighbor := range node.Neighbors {
		a.breaks.Remove(pairOf(node.Address, neighbor))
	}
}

// MetSince returns the nodes that have answered from that time on, nearest first.
func (a *Atlas) MetSince(start time.Time) (nodes []control.Node) {
	for _, known := range a.answers.Values() {
		if !known.at.Before(start) {
			nodes = append(nodes, known.Node)
		}
	}
	slices.SortFunc(nodes, func(a, b control.Node) int { return cmp.Or(a.Hops-b.Hops, a.Address.Compare(b.Address)) })
	return nodes
}

// ForgetBefore drops the answers of the nodes that a later census has not found.
func (a *Atlas) ForgetBefore(census time.Time) {
	for _, known := range a.answers.Values() {
		if known.at.Before(census) {
			a.answers.Remove(known.Address)
		}
	}
}

// Note takes an entry of the timeline.
func (a *Atlas) Note(e control.Event) {
	switch e.Kind {
	case control.LinkRestored:
		a.breaks.Remove(pairOf(e.Link[0], e.Link[1]))
	case control.LinkBroken:
		a.breaks.Add(pairOf(e.Link[0], e.Link[1]), e.Time)
		for i, end := range e.Link {
			if known, ok := a.answers.Peek(end); ok {
				known.Neighbors = slices.DeleteFunc(slices.Clone(known.Neighbors), func(n netip.Addr) bool { return n == e.Link[1-i] })
				a.answers.Add(end, known)
			}
		}
	}
}

// Sight is what the router knows now.
type Sight struct {
	Self      control.Node
	Routes    []control.Route
	Neighbors []control.Neighbor
	Troubles  []dsr.Trouble
}

// Graph returns the nodes and links, by address. Newer knowledge of a link overrules older.
func (a *Atlas) Graph(now time.Time, s Sight) ([]control.Node, []control.Link) {
	nodes, links := map[netip.Addr]control.Node{}, map[pair]control.Link{}
	join := func(from, to netip.Addr, state string, cost float64) {
		if p := pairOf(from, to); from != to {
			links[p] = control.Link{From: p[0], To: p[1], State: state, Cost: cost}
			nodes[from], nodes[to] = control.Node{Address: from}, control.Node{Address: to}
		}
	}
	met := a.MetSince(now.Add(-censusLasts))
	for _, node := range met {
		for _, neighbor := range node.Neighbors {
			join(node.Address, neighbor, dsr.Up.String(), 1)
		}
	}
	for _, p := range a.breaks.Keys() {
		if at, _ := a.breaks.Peek(p); now.Sub(at) < breakShownFor {
			join(p[0], p[1], dsr.Broken.String(), 1)
		}
	}
	for _, n := range s.Neighbors {
		// The far end of a link may be the only one to find it broken.
		if n.State != dsr.Up.String() || links[pairOf(s.Self.Address, n.Address)].State != dsr.Broken.String() {
			join(s.Self.Address, n.Address, n.State, n.Cost)
		}
	}
	for _, route := range s.Routes {
		for i := 1; i < len(route.Path); i++ {
			if known, ok := links[pairOf(route.Path[i-1], route.Path[i])]; !ok || known.State == dsr.Broken.String() {
				join(route.Path[i-1], route.Path[i], dsr.Up.String(), 1)
			}
		}
	}
	for _, t := range s.Troubles {
		if from, to := t.Link.From.IP(), t.Link.To.IP(); t.State != dsr.Up || links[pairOf(from, to)].State == dsr.Up.String() {
			join(from, to, t.State.String(), float64(t.Cost)/float64(dsr.Hop))
		}
	}
	for _, node := range append(met, s.Self) {
		nodes[node.Address] = node
	}
	return slices.SortedFunc(maps.Values(nodes), func(a, b control.Node) int { return a.Address.Compare(b.Address) }),
		slices.SortedFunc(maps.Values(links), func(a, b control.Link) int { return cmp.Or(a.From.Compare(b.From), a.To.Compare(b.To)) })
}
