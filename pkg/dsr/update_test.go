package dsr_test

import (
	"slices"
	"testing"
	"time"

	"github.com/manetd/manetd/internal/meshtest"
	"github.com/manetd/manetd/pkg/dsr"
)

// The network of figure 1 in Yu and Kedem. Node L adds a way round from C to E.
const (
	nodeA = iota + 1
	nodeB
	nodeC
	nodeD
	nodeE
	nodeF
	nodeG
	nodeH
	nodeI
	nodeJ
	nodeK
	nodeL
)

func figure1() *meshtest.Mesh {
	return meshtest.New(1, append(meshtest.Line(5), []meshtest.Pair{
		{nodeF, nodeG}, {nodeG, nodeC}, {nodeH, nodeI}, {nodeI, nodeC}, {nodeJ, nodeK}, {nodeK, nodeF},
	}...), nil)
}

func discover(m *meshtest.Mesh, from, to int) {
	m.Do(from, func(r *dsr.Router, out *dsr.Output) { r.Discover(m.Now, meshtest.Addr(to), out) })
	m.Run(time.Second)
}

func routeErrors(c dsr.Counters) uint64 { return c.RouteErrors }

// findBreak cuts a link and lets a flow's next packet find that out.
func findBreak(t *testing.T, m *meshtest.Mesh, link, flow meshtest.Pair, before, after []int) {
	t.Helper()
	if got := m.Holders(link[0], link[1]); !slices.Equal(got, before) {
		t.Fatalf("before the break the holders are %v, want %v", got, before)
	}
	m.Cut(link[0], link[1])
	m.Flow(flow[0], flow[1]).Send()
	// Requests would spread the news too.
	m.Carry = func(_ meshtest.Wire, frame []byte) (time.Duration, bool) { return ms, frame[16] != 255 }
	m.Run(time.Second)
	if got := m.Holders(link[0], link[1]); !slices.Equal(got, after) {
		t.Errorf("after the break the holders are %v, want %v", got, after)
	}
}

func TestScenario1TheFarSideIsToldOnlyIfThereIsAWayRound(t *testing.T) {
	line, link, flow := []int{nodeA, nodeB, nodeC, nodeD, nodeE}, meshtest.Pair{nodeC, nodeD}, meshtest.Pair{nodeA, nodeE}
	m := figure1()
	ping(t, m, nodeA, nodeE)
	findBreak(t, m, link, flow, line, []int{nodeD, nodeE})

	m = figure1()
	ping(t, m, nodeA, nodeE)
	// A route to a node behind E leaves C with a way to E that it does not use.
	m.Cut(nodeD, nodeE)
	m.Join(nodeC, nodeL)
	m.Join(nodeL, nodeE)
	m.Join(nodeE, nodeL+1)
	discover(m, nodeC, nodeL+1)
	m.Join(nodeD, nodeE)
	findBreak(t, m, link, flow, line, nil)
}

func TestScenario2HoldersOfUnusedRoutesAreToldOnce(t *testing.T) {
	m := figure1()
	ping(t, m, nodeA, nodeE)
	discover(m, nodeF, nodeE)
	discover(m, nodeJ, nodeD)
	discover(m, nodeH, nodeA)
	holders := []int{nodeA, nodeB, nodeC, nodeD, nodeE, nodeF, nodeG, nodeJ, nodeK}
	findBreak(t, m, meshtest.Pair{nodeC, nodeD}, meshtest.Pair{nodeA, nodeE}, holders, []int{nodeD, nodeE})
	if got := m.Sum(routeErrors); got != 6 {
		t.Errorf("%d Route Errors, want one each for A, B, F, G, J and K", got)
	}
}

func TestScenario3UpstreamAndDownstreamAreBothTold(t *testing.T) {
	m := figure1()
	ping(t, m, nodeA, nodeE)
	ping(t, m, nodeH, nodeA)
	holders := []int{nodeA, nodeB, nodeC, nodeD, nodeE, nodeH, nodeI}
	findBreak(t, m, meshtest.Pair{nodeC, nodeB}, meshtest.Pair{nodeH, nodeA}, holders, []int{nodeA, nodeB})
	if got := m.Sum(routeErrors); got != 4 {
		t.Errorf("%d Route Errors, want one each for D, E, H and I", got)
	}
}

func TestARouteInFlightDoesNotBringABrokenLinkBack(t *testing.T) {
	m := meshtest.New(1, append(meshtest.Line(4), meshtest.Pair{2, 5}), nil)
	ping(t, m, 1, 4)
	ping(t, m, 5, 4)
	m.Cut(3, 4)
	// Node 5 hears nothing of the break, and goes on sending over the link.
	m.Carry = func(w meshtest.Wire, frame []byte) (time.Duration, bool) { return ms, w.To != 5 || frame[8] == 1 }
	m.Flow(1, 4).Send()
	m.Flow(5, 4).Run(1500 * ms)
	if got := m.Holders(3, 4); !slices.Equal(got, []int{4, 5}) {
		t.Errorf("the holders are %v, want only the two that could not be told", got)
	}
}
