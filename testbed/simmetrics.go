package main

import (
	"fmt"
	"math"
	"time"

	"github.com/manetd/manetd/testbed/sim"
)

// A simMetric is one figure of a run, as tables and plots show it.
type simMetric struct {
	file     string // names its plots
	title    string
	decimals int
	of       func(sim.Result) float64
}

func deliveryMetric() simMetric {
	return simMetric{"delivery", "delivery (%)", 2, func(r sim.Result) float64 { return 100 * r.Delivery() }}
}

func pathMetric() simMetric {
	return simMetric{"path", "a path exists (%)", 2, func(r sim.Result) float64 { return 100 * r.PathShare() }}
}

// paperMetrics are the four of the cache-table paper.
func paperMetrics() []simMetric {
	return []simMetric{
		deliveryMetric(),
		{"latency", "mean latency (ms)", 1, func(r sim.Result) float64 { return latencyMillis(r, r.MeanLatency) }},
		{"overhead", "routing packets per delivery", 2, sim.Result.Overhead},
		{"replies", "good cache replies (%)", 1, func(r sim.Result) float64 { return 100 * r.GoodReplies() }},
	}
}

// allMetrics add what the paper does not report.
func allMetrics() []simMetric {
	return append(paperMetrics(),
		pathMetric(),
		simMetric{"p99", "p99 latency (ms)", 1, func(r sim.Result) float64 { return latencyMillis(r, r.P99Latency) }},
		simMetric{"acks", "acks and probes per delivery", 2, sim.Result.HopOverhead},
		simMetric{"air", "air bytes per delivery", 0, sim.Result.AirBytes},
	)
}

func latencyMillis(r sim.Result, latency time.Duration) float64 {
	if r.Delivered == 0 {
		return math.NaN()
	}
	return latency.Seconds() * 1000
}

func (m simMetric) spread(results []sim.Result) sim.Spread {
	var values []float64
	for _, r := range results {
		values = append(values, m.of(r))
	}
	return sim.SpreadOf(values)
}

func (m simMetric) format(results []sim.Result) string {
	return formatSpread(m.spread(results), m.decimals, len(results))
}

func formatSpread(s sim.Spread, decimals, runs int) string {
	switch {
	case math.IsNaN(s.Mean):
		return "-"
	case runs == 1:
		return fmt.Sprintf("%.*f", decimals, s.Mean)
	}
	return fmt.Sprintf("%.*f ± %.*f", decimals, s.Mean, decimals, s.Deviation)
}
