package dsr

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Sizes of the tables that Config does not set. A full table forgets what was
// used least recently.
const (
	maxNeighbors   = 512
	maxFlows       = 4096 // destinations sent to
	maxSources     = 1024 // sources whose packet numbers are remembered
	maxLinkNotes   = 1024
	maxDiscoveries = 256
	maxDelayed     = 512  // requests and replies waiting out their jitter
	maxWarnings    = 1024 // recent warnings to sources, kept to space them out
	maxKept        = 4096 // unconfirmed packets, for all neighbours together
)

// newTable returns a table of at most size entries; evicted may be nil.
func newTable[K comparable, V any](size int, evicted func(K, V)) *simplelru.LRU[K, V] {
	table, _ := simplelru.NewLRU(max(size, 1), evicted) // fails only for a size below 1
	return table
}

// A rateLimit allows a burst, then one event per gap. Its state is the time
// at which the burst will be whole again.
type rateLimit struct {
	gap   time.Duration
	burst int
}

var (
	ownRequests     = rateLimit{50 * time.Millisecond, 48}
	relayedRequests = rateLimit{25 * time.Millisecond, 64} // for each initiator
	complaints      = rateLimit{10 * time.Millisecond, 50} // ICMP errors and their like
)

func (l rateLimit) allow(now time.Time, whole *time.Time) bool {
	next := later(*whole, now).Add(l.gap)
	if next.Sub(now) > l.gap*time.Duration(l.burst) {
		return false
	}
	*whole = next
	return true
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// sooner returns the earlier of two deadlines, where zero means never.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
