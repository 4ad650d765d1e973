package dsr

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxHoldersOfLink = 32
	// debtLifetimes is how many cache timeouts a link can outlive its record:
	// each reply from a cache hands it on for one more.
	debtLifetimes = 4
)

// A ledger lists, link by link, the neighbours that are owed a notification
// and that no cache entry speaks for any more. When it overflows it says so,
// and the router then tells all neighbours instead.
type ledger struct {
	debts       *simplelru.LRU[Link, debt]
	size        int
	lifetime    time.Duration
	unsureUntil time.Time
}

type debt struct {
	neighbors []Addr
	until     time.Time
}

func newLedger(size int, cacheTimeout time.Duration) *ledger {
	return &ledger{debts: newTable[Link, debt](size, nil), size: size, lifetime: debtLifetimes * cacheTimeout}
}

// add notes that neighbor holds every link of route.
func (l *ledger) add(now time.Time, neighbor Addr, route Path) {
	for i := range len(route) - 1 {
		link := route.link(i).undirected()
		d, known := l.debts.Peek(link)
		if !known && l.debts.Len() == l.size {
			_, oldest, _ := l.debts.RemoveOldest()
			l.unsureUntil = later(l.unsureUntil, oldest.until)
		}
		if !now.Before(d.until) {
			d.neighbors = nil
		}
		d.until = now.Add(l.lifetime)
		switch {
		case slices.Contains(d.neighbors, neighbor):
		case len(d.neighbors) < maxHoldersOfLink:
			d.neighbors = append(d.neighbors, neighbor)
		default:
			l.unsureUntil = d.until
		}
		l.debts.Add(link, d)
	}
}

// settle returns and forgets the holders of a link, and whether there may be others.
func (l *ledger) settle(now time.Time, link Link) (neighbors []Addr, unsure bool) {
	if d, ok := l.debts.Peek(link.undirected()); ok && now.Before(d.until) {
		neighbors = d.neighbors
	}
	l.debts.Remove(link.undirected())
	return neighbors, now.Before(l.unsureUntil)
}
