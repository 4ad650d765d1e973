package dsr

import "time"

// peakFades is how long a peak takes to be forgotten.
const peakFades = 4 * time.Second

// A peak is the longest of recent delays. Those of a busy channel have a long
// tail, which a mean and a spread do not show.
type peak struct {
	height time.Duration
	at     time.Time
}

func (p *peak) level(now time.Time) time.Duration {
	left := max(0, 1-float64(now.Sub(p.at))/float64(peakFades))
	return time.Duration(float64(p.height) * left * left)
}

func (p *peak) add(now time.Time, delay time.Duration) {
	if delay > p.level(now) {
		*p = peak{delay, now}
	}
}

// congested reports whether Acks have been so slow that optional packets should wait.
func (r *Router) congested() bool { return r.slowAcks.level(r.now) > r.config.BreakTimeout/8 }
