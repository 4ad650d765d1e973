package geocast

import "math"

// Widest is the last widening of a zone, which takes in the whole mesh.
const Widest = 3

// A zone is where a message is relayed: a trapezoid from its source to its
// target, with both ends rounded off.
type zone struct {
	source   Position
	target   Circle
	reach    float64 // of the sender's radio, in metres
	widening uint8
}

// margins are a zone's half-width at the source, and what it adds to the target's radius, in radio ranges.
var margins = [Widest]float64{1, 2, 4}

func (z zone) everywhere() bool { return z.widening >= Widest || !z.target.Center.IsValid() }

// contains projects p on the line from the source to the target. Distances and
// bearings from the source are true on that map, at a pole and on the date line too.
func (z zone) contains(p Position) bool {
	if z.everywhere() {
		return true
	}
	margin := z.reach * margins[z.widening]
	if z.target.Center.Distance(p) <= z.target.Radius+margin {
		return true
	}
	length, away := z.source.Distance(z.target.Center), z.source.Distance(p)
	sin, cos := math.Sincos(z.source.bearing(p) - z.source.bearing(z.target.Center))
	along, across := away*cos, away*sin
	fraction := min(max(along/max(length, 1), 0), 1)
	return math.Hypot(along-fraction*length, across) <= margin+fraction*z.target.Radius
}

// blindHops is how many nodes without a position may relay in a row. They
// cannot tell where they are, but one hop from the zone is near it.
func (z zone) blindHops() uint8 { return 1 << z.widening }
