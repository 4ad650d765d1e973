package dsr

import "time"

const (
	// windowSize is how far a packet may be overtaken and still be delivered.
	windowSize = 8192
	// restartDistance separates a late packet from the first of a source that
	// has restarted, and counts on from a new random number.
	restartDistance = 1 << 20
	// windowLifetime outlasts any packet in the mesh.
	windowLifetime = 30 * time.Second
)

// A numberWindow remembers which of one source's packets have been delivered.
type numberWindow struct {
	highest    uint32
	seen       [windowSize / 64]uint64 // a ring, indexed by number
	acceptedAt time.Time
}

// firstArrival reports whether a source's packet is new here.
func (r *Router) firstArrival(source Addr, number uint32) bool {
	w, ok := r.sources.Get(source)
	if !ok {
		w = &numberWindow{}
		r.sources.Add(source, w)
	}
	return w.admit(r.now, number)
}

func (w *numberWindow) admit(now time.Time, number uint32) bool {
	switch ahead := int32(number - w.highest); {
	case ahead >= windowSize || ahead < -restartDistance || now.Sub(w.acceptedAt) > windowLifetime:
		*w = numberWindow{highest: number}
	case ahead <= -windowSize:
		return false
	case ahead > 0:
		for w.highest != number {
			w.highest++
			word, bit := w.slot(w.highest)
			*word &^= bit
		}
	}
	word, bit := w.slot(number)
	if *word&bit != 0 {
		return false
	}
	*word |= bit
	w.acceptedAt = now
	return true
}

func (w *numberWindow) slot(number uint32) (word *uint64, bit uint64) {
	return &w.seen[number%windowSize/64], 1 << (number % 64)
}
