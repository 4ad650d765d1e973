package seal

import (
	"slices"
	"time"
)

// A handshake's content is the nonce that it answers and the nonce that it asks
// to have answered; either may be zero. Three of them make both sides trust.
type nonce [16]byte

const (
	handshakeHeader = headerSize + len(session{})
	handshakeSize   = Overhead + len(session{}) + 2*len(nonce{})

	maxChallenged = 256
	// nonceLifetime bounds how long someone can hold an answer back.
	nonceLifetime = 3 * time.Second
	// Challenges to one address are spaced by a gap that doubles between these.
	firstGap, maxGap = 15 * time.Millisecond, time.Second
	// quietAfter is how long an address must go unchallenged to start afresh.
	quietAfter = 10 * time.Second

	// A new neighbour is sent this many of the latest broadcasts, if they are this recent.
	maxRecent      = 16
	recentLifetime = 250 * time.Millisecond
)

// A challenge is a nonce that a neighbour has yet to answer.
type challenge struct {
	nonce   nonce
	drawnAt time.Time
	sentAt  time.Time
	gap     time.Duration
}

// A budget allows a burst of 128 handshakes, and then 100 a second. It is the
// time at which the burst will be whole again.
type budget time.Time

func (b *budget) allow(now time.Time) bool {
	const each, burst = 10 * time.Millisecond, 128
	owed := max(time.Time(*b).Sub(now), 0) + each
	if owed > burst*each {
		return false
	}
	*b = budget(now.Add(owed))
	return true
}

// challenge asks a sender whose frame could not be opened to prove its session.
func (e *Endpoint) challenge(now time.Time, to MAC, out *Output) {
	if c, ok := e.challenged.Peek(to); ok && now.Sub(c.sentAt) < c.gap || !e.budgets[0].allow(now) {
		return
	}
	e.sendHandshake(to, nonce{}, e.ask(now, to), out)
}

// ask returns the nonce for a neighbour. A young one is used again, so that
// challenges which cross or repeat do not void each other's answers.
func (e *Endpoint) ask(now time.Time, to MAC) nonce {
	c, ok := e.challenged.Get(to)
	if !ok || now.Sub(c.sentAt) > quietAfter {
		c = &challenge{}
		e.challenged.Add(to, c)
	}
	if now.Sub(c.drawnAt) > nonceLifetime/2 {
		c.nonce, c.drawnAt = nonce(randomBytes(len(nonce{}))), now
	}
	c.sentAt, c.gap = now, min(max(2*c.gap, firstGap), maxGap)
	return c.nonce
}

func (e *Endpoint) sendHandshake(to MAC, answered, asked nonce, out *Output) {
	out.Frames = append(out.Frames, Frame{to, e.seal(nil, kindHandshake, to, slices.Concat(answered[:], asked[:]))})
}

func (e *Endpoint) openHandshake(now time.Time, from MAC, frame []byte, out *Output) bool {
	if len(frame) != handshakeSize {
		return false
	}
	theirs := session(frame[headerSize:])
	openers := e.openers(theirs)
	content := e.open(openers, from, e.self, frame, handshakeHeader)
	c, waiting := e.challenged.Peek(from)
	if content == nil {
		out.OtherKey = append(out.OtherKey, from)
		// One challenge back lets the other side report it too. More would never end.
		if !waiting || now.Sub(c.sentAt) > quietAfter {
			e.challenge(now, from, out)
		}
		return false
	}

	answered, asked := nonce(content), nonce(content[len(nonce{}):])
	if waiting && answered == c.nonce && now.Sub(c.drawnAt) < nonceLifetime {
		e.challenged.Remove(from)
		e.trust(from, &peer{session: theirs, openers: openers}, counterOf(frame))
		if asked != (nonce{}) {
			e.sendHandshake(from, asked, nonce{}, out)
		}
		// Only now is it sure that this is no replayed challenge.
		e.repeatBroadcasts(now, from, out)
		out.Trusted = append(out.Trusted, from)
	} else if answered == (nonce{}) && asked != (nonce{}) && e.budgets[1].allow(now) {
		e.sendHandshake(from, asked, e.ask(now, from), out)
	}
	return true
}

// trust accepts a session's frames from after its answer, and none from before.
func (e *Endpoint) trust(from MAC, p *peer, answer uint64) {
	if old, ok := e.trusted.Peek(from); ok && old.session == p.session {
		p.unicast, p.broadcast = old.unicast, old.broadcast
	}
	p.unicast.floor, p.broadcast.floor = max(p.unicast.floor, answer), max(p.broadcast.floor, answer)
	e.trusted.Add(from, p)
}

type broadcast struct {
	at      time.Time
	content []byte
}

func (e *Endpoint) remember(now time.Time, content []byte) {
	var reuse []byte
	if len(e.recent) == maxRecent {
		reuse = e.recent[0].content[:0]
		e.recent = slices.Delete(e.recent, 0, 1)
	}
	e.recent = append(e.recent, broadcast{now, append(reuse, content...)})
}

// repeatBroadcasts seals anew what a new neighbour has just had to refuse.
func (e *Endpoint) repeatBroadcasts(now time.Time, to MAC, out *Output) {
	for _, b := range e.recent {
		if now.Sub(b.at) < recentLifetime {
			out.Frames = append(out.Frames, Frame{to, e.seal(nil, kindData, to, b.content)})
		}
	}
}
