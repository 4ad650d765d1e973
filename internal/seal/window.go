package seal

// windowSize is how far a frame may be overtaken and still be accepted.
const windowSize = 2048

// A window accepts each counter above its floor once.
type window struct {
	floor, highest uint64
	seen           [windowSize / 64]uint64 // a ring, indexed by counter
}

func (w *window) fresh(counter uint64) bool {
	word, bit := w.slot(counter)
	return counter > w.floor && (counter > w.highest || w.highest-counter < windowSize && *word&bit == 0)
}

// mark records a fresh counter whose frame has proved authentic.
func (w *window) mark(counter uint64) {
	if counter >= w.highest+windowSize {
		w.seen, w.highest = [len(w.seen)]uint64{}, counter
	}
	for w.highest < counter {
		w.highest++
		word, bit := w.slot(w.highest)
		*word &^= bit
	}
	word, bit := w.slot(counter)
	*word |= bit
}

func (w *window) slot(counter uint64) (word *uint64, bit uint64) {
	return &w.seen[counter%windowSize/64], 1 << (counter % 64)
}
