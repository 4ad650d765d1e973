package dbr2p

import (
	"math/bits"
	"slices"

	"github.com/manetd/manetd/pkg/dsr"
)

// maxBackups bounds the BR-setups that one discovery costs.
const maxBackups = 2

// A detour is a stretch of the primary route that another route gets round.
// Its ends are the backup nodes, one for each direction, as indexes in the primary.
type detour struct{ leaves, rejoins int }

// detours compares two routes with the same ends: a backup node is where a common section ends.
func detours(primary, other dsr.Path) []detour {
	var found []detour
	last, lastInOther := 0, 0
	for j, node := range other {
		i := slices.Index(primary, node)
		if i <= last {
			continue // not on the primary, or on a part of it that is behind us
		}
		if i > last+1 || j > lastInOther+1 {
			found = append(found, detour{last, i})
		}
		last, lastInOther = i, j
	}
	return found
}

// protected returns the links of primary that other can stand in for, one bit each.
func protected(primary, other dsr.Path) (links uint64) {
	for _, d := range detours(primary, other) {
		for i := d.leaves; i < d.rejoins; i++ {
			if !other.Crosses(dsr.Link{From: primary[i], To: primary[i+1]}) {
				links |= 1 << i
			}
		}
	}
	return links
}

// Choose picks, from the other routes by which a request reached its target,
// those worth setting up: the fewest and shortest that protect the most links
// of the primary. The first copy need not have come the shortest way, so a
// route that beats the primary is always among them.
func (*Protocol) Choose(primary dsr.Path, others []dsr.Path) []dsr.Path {
	others = slices.Clone(others)
	slices.SortStableFunc(others, func(a, b dsr.Path) int { return len(a) - len(b) })
	var chosen []dsr.Path
	var covered uint64
	if len(others) > 0 && len(others[0]) < len(primary) {
		chosen, covered = append(chosen, others[0]), protected(primary, others[0])
	}
	for len(chosen) < maxBackups {
		var best dsr.Path
		most := 0
		for _, route := range others {
			if gain := bits.OnesCount64(protected(primary, route) &^ covered); gain > most {
				best, most = route, gain
			}
		}
		if best == nil {
			break
		}
		chosen, covered = append(chosen, best), covered|protected(primary, best)
	}
	return chosen
}
