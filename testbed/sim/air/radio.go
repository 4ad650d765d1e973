package air

import (
	"fmt"
	"time"
)

// A Radio describes every node's hardware. Rates are in Mbit/s and distances in metres.
type Radio struct {
	Range      float64 // frames are understood this far away
	SenseRange float64 // and keep others waiting, or disturb them, this far
	Rate       float64 // of unicast
	BasicRate  float64 // of broadcasts and MAC acknowledgements

	Preamble, Slot, SIFS time.Duration
	MinWindow, MaxWindow int // how many slots a back-off is drawn from
	Attempts             int // for each unicast frame
	Queue                int // frames, the one being sent included

	// Ideal does away with contention: each frame goes out once, as soon as
	// the node's last one has ended, unacknowledged and undisturbed.
	Ideal bool
}

const (
	framingBytes = 36 // MAC header, LLC and checksum
	ackBytes     = 14
)

// NewRadio returns an 802.11b or 802.11a/g radio, whichever has this rate. Its ranges and queue are ns-2's defaults.
func NewRadio(rate float64) (Radio, error) {
	const us = time.Microsecond
	r := Radio{Range: 250, SenseRange: 550, Rate: rate, MaxWindow: 1024, Attempts: 7, Queue: 50}
	switch rate {
	case 1, 2, 5.5, 11:
		r.BasicRate, r.Preamble, r.Slot, r.SIFS, r.MinWindow = min(rate, 2), 192*us, 20*us, 10*us, 32
	case 6, 9, 12, 18, 24, 36, 48, 54:
		r.BasicRate, r.Preamble, r.Slot, r.SIFS, r.MinWindow = 6, 20*us, 9*us, 16*us, 16
	default:
		return Radio{}, fmt.Errorf("rate: got %g, want 1, 2, 5.5 or 11 (802.11b), or 6, 9, 12, 18, 24, 36, 48 or 54 (802.11a/g)", rate)
	}
	return r, nil
}

func (r *Radio) airtime(bytes int, rate float64) time.Duration {
	return r.Preamble + time.Duration(float64(bytes)*8000/rate)
}

func (r *Radio) difs() time.Duration { return r.SIFS + 2*r.Slot }

// A Link is how one direction between two nodes departs from the Radio.
type Link struct {
	Loss float64 // the chance that one attempt, or one MAC acknowledgement, is lost
	Rate float64 // of unicast; 0 leaves the Radio's
}
