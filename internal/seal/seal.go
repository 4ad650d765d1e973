// Package seal closes a mesh: it encrypts and authenticates every frame, hop by
// hop, and refuses replays without a clock. docs/security.md has the format.
//
// An Endpoint does no I/O, sets no timer, and is not safe for concurrent use.
package seal

import (
	"crypto/cipher"
	"encoding/binary"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/crypto/chacha20poly1305"
)

// Kinds of frame. A later format will take other values.
const (
	kindData      = 1
	kindHandshake = 2
)

const (
	// A header is the kind and a 56-bit counter, which lasts 2,000 years at a million frames a second.
	headerSize  = 8
	counterMask = 1<<56 - 1

	// Overhead is how much longer a frame is when sealed.
	Overhead = headerSize + chacha20poly1305.Overhead

	maxTrusted = 512
)

// A MAC is a link-layer address.
type MAC [6]byte

// Broadcast addresses everyone in range.
var Broadcast = MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// A Frame is a sealed frame for a neighbour.
type Frame struct {
	To   MAC
	Data []byte
}

// An Output collects what opening a frame leads to, besides its content.
type Output struct {
	Frames []Frame
	// Trusted have just completed a handshake. What was sent to them before, they have not read.
	Trusted []MAC
	// OtherKey have sent a handshake under a key that this node lacks.
	OtherKey []MAC
}

// Reset empties o and keeps its memory.
func (o *Output) Reset() {
	o.Frames, o.Trusted, o.OtherKey = o.Frames[:0], o.Trusted[:0], o.OtherKey[:0]
}

// An Endpoint seals and opens the frames of one interface.
type Endpoint struct {
	self    MAC
	session session
	counter uint64 // of the last frame; never reset, so no nonce comes twice
	keys    []Key
	sealer  cipher.AEAD

	// Strangers are kept apart, so that no number of them pushes out a member.
	trusted    *simplelru.LRU[MAC, *peer]
	challenged *simplelru.LRU[MAC, *challenge]
	budgets    [2]budget // for challenges and for answers
	recent     []broadcast

	// Scratch space, so that a frame costs no allocation.
	nonce  [chacha20poly1305.NonceSize]byte
	bound  []byte
	opened []byte
}

// A peer is a neighbour whose session has answered a challenge.
type peer struct {
	session session
	openers []cipher.AEAD // one for each key, the last that worked first
	// Radios hold broadcasts back, so unicast frames overtake them by any distance.
	unicast, broadcast window
}

// NewEndpoint returns the endpoint of the interface with the address self. It
// seals with the first key, and opens with any.
func NewEndpoint(self MAC, keys []Key) *Endpoint {
	e := &Endpoint{self: self, session: session(randomBytes(len(session{})))}
	// Only a size below 1 is an error.
	e.trusted, _ = simplelru.NewLRU[MAC, *peer](maxTrusted, nil)
	e.challenged, _ = simplelru.NewLRU[MAC, *challenge](maxChallenged, nil)
	e.SetKeys(keys)
	return e
}

// SetKeys changes the keys, and keeps every session and its replay windows.
func (e *Endpoint) SetKeys(keys []Key) {
	e.keys, e.sealer = keys, keys[0].cipher(e.session)
	for _, p := range e.trusted.Values() {
		p.openers = e.openers(p.session)
	}
}

func (e *Endpoint) openers(s session) []cipher.AEAD {
	openers := make([]cipher.AEAD, len(e.keys))
	for i, key := range e.keys {
		openers[i] = key.cipher(s)
	}
	return openers
}

// Seal appends the sealed form of content to b.
func (e *Endpoint) Seal(b []byte, now time.Time, to MAC, content []byte) []byte {
	if to == Broadcast {
		e.remember(now, content)
	}
	return e.seal(b, kindData, to, content)
}

func (e *Endpoint) seal(b []byte, kind uint8, to MAC, content []byte) []byte {
	e.counter++
	start := len(b)
	b = binary.BigEndian.AppendUint64(b, uint64(kind)<<56|e.counter)
	if kind == kindHandshake {
		b = append(b, e.session[:]...)
	}
	e.bind(b[start:], e.self, to)
	return e.sealer.Seal(b, e.nonce[:], content, e.bound)
}

// bind prepares the nonce and the associated data. With both addresses in
// that, a frame is good for one sender and one receiver only.
func (e *Endpoint) bind(header []byte, from, to MAC) {
	copy(e.nonce[len(e.nonce)-headerSize:], header)
	e.bound = append(append(append(e.bound[:0], header...), from[:]...), to[:]...)
}

// Open returns a frame's content, valid until the next call, if it is authentic
// and new. It returns nil for a handshake; ok is false for a frame that was refused.
func (e *Endpoint) Open(now time.Time, from MAC, broadcast bool, frame []byte, out *Output) (content []byte, ok bool) {
	switch {
	case len(frame) <= Overhead || from == e.self || from[0]&1 != 0:
		return nil, false
	case frame[0] == kindHandshake && !broadcast:
		return nil, e.openHandshake(now, from, frame, out)
	case frame[0] != kindData:
		return nil, false
	}
	p, known := e.trusted.Get(from)
	if known {
		to, w := e.self, &p.unicast
		if broadcast {
			to, w = Broadcast, &p.broadcast
		}
		// A restarted sender's counters look old, so authenticity is checked first.
		if content = e.open(p.openers, from, to, frame, headerSize); content != nil {
			if !w.fresh(counterOf(frame)) {
				return nil, false
			}
			w.mark(counterOf(frame))
			return content, true
		}
	}
	e.challenge(now, from, out)
	return nil, false
}

func (e *Endpoint) open(openers []cipher.AEAD, from, to MAC, frame []byte, header int) []byte {
	e.bind(frame[:header], from, to)
	for i, opener := range openers {
		if content, err := opener.Open(e.opened[:0], e.nonce[:], frame[header:], e.bound); err == nil {
			openers[0], openers[i], e.opened = opener, openers[0], content
			return content
		}
	}
	return nil
}

func counterOf(frame []byte) uint64 { return binary.BigEndian.Uint64(frame) & counterMask }
