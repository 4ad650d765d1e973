// Package scenario runs an experiment that a file describes, on real daemons or in the simulator.
// Nodes are numbered from 1 in a file, and from 0 here.
package scenario

import (
	"slices"
	"time"

	"github.com/manetd/manetd/testbed/lab"
	"github.com/manetd/manetd/testbed/movement"
)

// drainTime is how long the last packets get to arrive.
const drainTime = 2 * time.Second

// A Scenario is a checked file.
type Scenario struct {
	seed     uint64
	duration time.Duration
	// Either links is given, or nodes hear each other within reach on their ways in trace.
	links []movement.Pair
	trace *movement.Trace
	reach float64

	flows  []flow
	events []event // in order of time
}

type flow struct {
	from, to    int
	start, stop time.Duration
	gap         time.Duration
	size        int
}

type eventKind int

const (
	setLoss eventKind = iota
	kill
	restart
)

type event struct {
	at   time.Duration
	kind eventKind
	link movement.Pair
	loss int // in percent; a cut is 100
	node int
}

// inRange returns the pairs that hear each other unless an event has said otherwise.
func (s *Scenario) inRange(at time.Duration) []movement.Pair {
	if s.links != nil {
		return s.links
	}
	return s.trace.InRange(at, s.reach)
}

// A Result is what became of a scenario's flows.
type Result struct {
	Flows []FlowResult `json:"flows"`
	// Frames and Bytes are all that the nodes sent, each frame once and with an Ethernet header.
	Frames uint64 `json:"frames"`
	Bytes  uint64 `json:"bytes"`
}

// A FlowResult is what became of one flow's packets.
type FlowResult struct {
	From       int `json:"from"`
	To         int `json:"to"`
	Sent       int `json:"sent"`
	Delivered  int `json:"delivered"`
	Duplicated int `json:"duplicated"`
	// LongestGapMillis is the longest wait for an arrival, up to the last one.
	LongestGapMillis    float64 `json:"longest_gap_ms"`
	MedianLatencyMillis float64 `json:"median_latency_ms"`
}

func (f flow) result(packets lab.Packets, duplicated int) FlowResult {
	r := FlowResult{
		From: f.from + 1, To: f.to + 1, Sent: len(packets), Delivered: packets.Delivered(), Duplicated: duplicated,
		LongestGapMillis: packets.LongestGap().Seconds() * 1000,
	}
	var latencies []time.Duration
	for _, p := range packets {
		if p.Copies > 0 {
			latencies = append(latencies, p.Arrived.Sub(p.Sent))
		}
	}
	if slices.Sort(latencies); len(latencies) > 0 {
		r.MedianLatencyMillis = latencies[len(latencies)/2].Seconds() * 1000
	}
	return r
}
