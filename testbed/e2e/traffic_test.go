package e2e

import (
	"fmt"
	"slices"
	"time"

	"github.com/manetd/manetd/testbed/lab"
)

// startFlow sends 100 UDP packets a second until the test ends.
func (m *mesh) startFlow(from, to, size int) *lab.Flow {
	m.t.Helper()
	flow, err := lab.StartFlow(m.ctx, m.Node(from), m.Node(to), 10*time.Millisecond, size)
	check(m.t, err)
	m.t.Cleanup(flow.Close)
	return flow
}

// awaitPackets returns once n packets sent from now on have arrived.
func (m *mesh) awaitPackets(flow *lab.Flow, n int) {
	m.t.Helper()
	start := time.Now()
	m.eventually(fmt.Sprintf("%d more packets arrive", n), func() bool { return flow.Since(start).Delivered() >= n })
}

// wantEachOnce ends the flow. Every packet sent since start must arrive, and only once.
func (m *mesh) wantEachOnce(flow *lab.Flow, start time.Time) {
	m.t.Helper()
	flow.Stop()
	for flow.Since(start).Lost() > 0 && m.ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	if got := flow.Since(start); got.Lost() > 0 || got.Duplicates() > 0 {
		m.t.Errorf("of %d packets, %d were lost and %d duplicated", len(got), got.Lost(), got.Duplicates())
	}
}

// shape slows every radio down.
func (m *mesh) shape(bitsPerSecond int, queue time.Duration) {
	m.t.Helper()
	for _, node := range m.Nodes {
		check(m.t, node.Radios[0].Shape(bitsPerSecond, queue))
	}
}

// startTransfer sends checked bytes over TCP until the test ends.
func (m *mesh) startTransfer(from, to int) *lab.Transfer {
	m.t.Helper()
	transfer, err := lab.StartTransfer(m.ctx, m.Node(from), m.Node(to))
	check(m.t, err)
	m.t.Cleanup(transfer.Close)
	return transfer
}

// awaitBytes returns once n more bytes have arrived.
func (m *mesh) awaitBytes(transfer *lab.Transfer, n int64) {
	m.t.Helper()
	transfer.Reset()
	m.eventually(fmt.Sprintf("%d more bytes arrive", n), func() bool {
		progress := transfer.Progress()
		check(m.t, progress.Err)
		return progress.Bytes >= n
	})
}

// awaitPath returns once the first node's primary route to the last is this one.
func (m *mesh) awaitPath(want ...int) {
	m.t.Helper()
	m.eventually(fmt.Sprintf("the route is %v", want), func() bool {
		path, _ := m.daemons[want[0]].PathTo(m.ctx, m.Node(want[len(want)-1])) // For a moment there may be none.
		return slices.Equal(path, want)
	})
}

// lists tells whether the node's "manetd routes" has such a route.
func (m *mesh) lists(node int, such func(lab.Route) bool) bool {
	m.t.Helper()
	routes, err := m.daemons[node].Routes(m.ctx)
	check(m.t, err)
	return slices.ContainsFunc(routes, such)
}

func isBackup(route lab.Route) bool { return route.Kind == "backup" }

func crossing(a, b int) func(lab.Route) bool {
	return func(route lab.Route) bool {
		nodes := route.Nodes()
		i, j := slices.Index(nodes, a), slices.Index(nodes, b)
		return min(i, j) >= 0 && max(i, j) == min(i, j)+1
	}
}
