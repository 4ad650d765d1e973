package growth

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/manetd/manetd/internal/meshtest"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/testbed/lab"
)

// holdRoutes has a router in this process learn routes that all leave by one
// neighbour, which is the worst case for a break. It keeps the best of five runs.
func holdRoutes(_ context.Context, _ lab.Manetd, routes int) ([]float64, error) {
	best := []float64{math.Inf(1), math.Inf(1), math.Inf(1), math.Inf(1), math.Inf(1)}
	for range 5 {
		figures, err := holdRoutesOnce(routes)
		if err != nil {
			return nil, err
		}
		for i, figure := range figures {
			best[i] = min(best[i], figure)
		}
	}
	return best, nil
}

// dataFrom returns a frame that has come from a far node by way of node 2, and is for node 1.
func dataFrom(far int) dsr.Frame {
	const protocolDSR, protocolUDP, sourceRoute = 48, 17, 96
	relay := meshtest.Addr(2)
	header := append([]byte{protocolUDP, 0, 0, 8, sourceRoute, 6, 0, 0}, relay[:]...)
	return dsr.Frame{Port: dsr.Port{MAC: dsr.MAC{2}}, Data: meshtest.Packet(far, 1, protocolDSR, 0, append(header, make([]byte, 8)...))}
}

func holdRoutesOnce(routes int) ([]float64, error) {
	const firstFar, packets = 10, 20_000
	m := meshtest.New(1, meshtest.Line(2), func(*dsr.Options) {})
	m.Cut(1, 2)
	router, out, heapBefore := m.Nodes[1].Router, new(dsr.Output), heap()
	receive := func(count int) {
		for i := range count {
			router.Receive(m.Now, dataFrom(firstFar+i%routes), out)
			out.Reset()
		}
	}
	learning := timed(func() { receive(routes) })
	held, listed := heap()-heapBefore, 0
	listing := timed(func() { listed = len(router.Routes(m.Now)) })
	perPacket := timed(func() { receive(packets) }) / packets
	breaking := timed(func() {
		m.Send(1, firstFar, meshtest.Packet(1, firstFar, 17, 0, nil))
		m.Run(2 * time.Second)
	})
	if left := len(router.Routes(m.Now)); listed != routes || left > 0 {
		return nil, fmt.Errorf("it listed %d routes, and %d after the break", listed, left)
	}
	return []float64{learning * 1e3, listing * 1e3, breaking * 1e3, perPacket * 1e6, held / 1e6}, nil
}

func timed(f func()) (seconds float64) {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
