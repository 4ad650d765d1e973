package bench

import (
	"context"
	"time"

	"github.com/manetd/manetd/testbed/lab"
)

const lineNodes = 4

func idle() Measure {
	return Measure{Name: "idle", light: true, run: measureIdle, rows: []row{{title: "idle airtime, bytes a node and second"}}}
}

func measureIdle(ctx context.Context, t trial) ([]float64, error) {
	const calmDown = 5 * time.Second // after the ping, and a peer's first advertisements
	return t.onMesh(ctx, lineNodes, lab.Line(lineNodes), func(m *mesh) ([]float64, error) {
		if _, _, err := m.ends(ctx); err != nil {
			return nil, err
		}
		time.Sleep(calmDown)
		bytes, err := airBytes(m.Sent, func() { time.Sleep(t.Idle) })
		return []float64{bytes / lineNodes / t.Idle.Seconds()}, err
	})
}

func bulk() Measure {
	return Measure{Name: "tcp", trials: repeats, run: measureBulk, rows: []row{
		{title: "TCP over three hops, Mbit/s", ratio: true},
		{title: "a relay's memory, MB", decimals: 1, ratio: true},
	}}
}

func measureBulk(ctx context.Context, t trial) ([]float64, error) {
	return t.onMesh(ctx, lineNodes, lab.Line(lineNodes), func(m *mesh) ([]float64, error) {
		from, to, err := m.ends(ctx)
		if err != nil {
			return nil, err
		}
		transfer, err := lab.StartTransfer(ctx, from, to)
		if err != nil {
			return nil, err
		}
		defer transfer.Close()
		start := time.Now()
		time.Sleep(t.Bulk)
		progress, took := transfer.Progress(), time.Since(start)
		if progress.Err != nil {
			return nil, progress.Err
		}
		memory, err := m.daemons[m.Node(2)].Memory()
		return []float64{float64(progress.Bytes) * 8 / 1e6 / took.Seconds(), float64(memory) / 1e6}, err
	})
}
