package node

import "time"

const (
	paceWindow = 100 * time.Millisecond
	// Packets a second, above which throughput matters more than latency, and below which it stops.
	heavyRate, lightRate = 5000, 1000
)

// A pace tells heavy traffic from light.
type pace struct {
	since  time.Time
	frames int
	heavy  bool
}

// count adds frames sent at now, and reports whether the verdict has changed.
func (p *pace) count(now time.Time, frames int) bool {
	p.frames += frames
	elapsed := now.Sub(p.since)
	if elapsed < paceWindow {
		return false
	}
	rate, was := float64(p.frames)/elapsed.Seconds(), p.heavy
	*p = pace{since: now, heavy: rate > heavyRate || was && rate > lightRate}
	return p.heavy != was
}
