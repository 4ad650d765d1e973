package dsr

import "time"

// A LinkState is what a node believes about a link.
type LinkState uint8

// The states of a link, from best to worst.
const (
	Up      LinkState = iota
	Suspect           // an acknowledgement is late: avoid the link if there is another way
	Broken            // retries went unanswered: the link is gone from the caches
)

func (s LinkState) String() string { return [...]string{"up", "suspect", "broken"}[s] }

const (
	// brokenLifetime keeps routes that were in flight from bringing a link
	// back. It is the negative cache of Yu and Kedem.
	brokenLifetime = 2 * time.Second
	// suspectLifetime outlasts the wait for the verdict.
	suspectLifetime = 1500 * time.Millisecond
	// costLifetime is how long a bad link is set aside before it is tried again.
	costLifetime = 30 * time.Second
)

// linkNotes hold what is known against links, near or far. A link without a
// note is up and costs one Hop.
type linkNotes struct {
	notes      map[Link]linkNote
	troubled   int // notes whose state is not Up
	nextExpiry time.Time
	version    uint64
}

type linkNote struct {
	state      LinkState
	stateUntil time.Time
	reporter   Addr // the end that the state was last heard from
	cost       Cost
	costUntil  time.Time
}

func newLinkNotes() linkNotes { return linkNotes{notes: map[Link]linkNote{}} }

func (l *linkNotes) get(link Link) linkNote { return l.notes[link.undirected()] }

func (l *linkNotes) set(link Link, note linkNote) {
	link = link.undirected()
	old, known := l.notes[link]
	if !known && len(l.notes) >= maxLinkNotes {
		return
	}
	if old.state != note.state || old.cost != note.cost {
		l.version++
	}
	l.troubled += int(min(note.state, 1)) - int(min(old.state, 1))
	if note.state == Up && note.cost == 0 {
		delete(l.notes, link)
		return
	}
	l.notes[link] = note
	l.nextExpiry = sooner(l.nextExpiry, sooner(note.stateUntil, note.costUntil))
}

// mark sets a link's state until the given time. Suspicion does not lift a break.
func (l *linkNotes) mark(link Link, state LinkState, until time.Time) {
	if note := l.get(link); state >= note.state {
		note.state, note.stateUntil, note.reporter = state, until, link.From
		l.set(link, note)
	}
}

// vouch takes back any suspicion or break, for a link that has just worked both ways.
func (l *linkNotes) vouch(link Link) {
	if l.troubled == 0 {
		return
	}
	note := l.get(link)
	note.state, note.stateUntil = Up, time.Time{}
	l.set(link, note)
}

// retract takes back a suspicion that came from link.From, which now offers the link.
func (l *linkNotes) retract(link Link) {
	if note := l.get(link); note.state == Suspect && note.reporter == link.From {
		l.vouch(link)
	}
}

func (l *linkNotes) price(now time.Time, link Link, cost Cost) {
	note := l.get(link)
	note.cost, note.costUntil = 0, time.Time{}
	if cost > Hop {
		note.cost, note.costUntil = cost, now.Add(costLifetime)
	}
	l.set(link, note)
}

func (l *linkNotes) expire(now time.Time) {
	if l.nextExpiry.IsZero() || now.Before(l.nextExpiry) {
		return
	}
	l.nextExpiry = time.Time{}
	for link, note := range l.notes {
		if !now.Before(note.stateUntil) {
			note.state, note.stateUntil = Up, time.Time{}
		}
		if !now.Before(note.costUntil) {
			note.cost, note.costUntil = 0, time.Time{}
		}
		l.set(link, note)
	}
}

// cost is the node's Metric.
func (l *linkNotes) cost(link Link) Cost {
	note := l.get(link)
	if note.state != Up {
		return Avoid
	}
	return max(note.cost, Hop)
}

// worst returns the first link of p that is in the worst state on it.
func (l *linkNotes) worst(p Path) (worst Link, state LinkState) {
	if l.troubled == 0 {
		return Link{}, Up
	}
	for i := range len(p) - 1 {
		if note := l.get(p.link(i)); note.state > state {
			worst, state = p.link(i), note.state
		}
	}
	return worst, state
}
