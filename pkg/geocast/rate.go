package geocast

import "time"

// A rate allows a burst, and then one event in each gap.
type rate struct {
	gap   time.Duration
	burst int
}

// For each topic. Relays allow for every attempt of every message.
var (
	messageRate = rate{time.Second, 20}
	sweepRate   = rate{50 * time.Millisecond, 40}
	relayRate   = rate{25 * time.Millisecond, 100}
)

// A bucket is the time at which a burst will be whole again.
type bucket struct{ whole time.Time }

// take returns 0 if an event may happen now, and else how long it must wait.
func (b *bucket) take(now time.Time, r rate) time.Duration {
	owed := max(b.whole.Sub(now), 0) + r.gap
	if over := owed - r.gap*time.Duration(r.burst); over > 0 {
		return over
	}
	b.whole = now.Add(owed)
	return 0
}
