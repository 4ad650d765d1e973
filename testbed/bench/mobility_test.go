package bench

import (
	"slices"
	"testing"
	"time"

	"github.com/manetd/manetd/testbed/movement"
)

func TestAPathNeedsEveryHopInRange(t *testing.T) {
	at := func(x float64) movement.Point { return movement.Point{X: x} }
	s := scene{movement.Still(at(0), at(500), at(250), at(751)), []pair{{1, 2}, {2, 3}, {3, 1}, {2, 4}}}
	if got := s.joinedShare(time.Second); got != 0.75 {
		t.Errorf("joined for %v of the time, want 0.75", got)
	}
}

func TestASeedFixesTheScene(t *testing.T) {
	var scenes []scene
	for _, seed := range []uint{1, 1, 2} {
		s, err := newScene(Options{Nodes: 20, Flows: 5, Moving: time.Minute}, seed)
		if err != nil {
			t.Fatal(err)
		}
		scenes = append(scenes, s)
	}
	same := func(a, b scene) bool {
		return slices.Equal(a.pairs, b.pairs) && slices.Equal(a.links(time.Minute), b.links(time.Minute))
	}
	if !same(scenes[0], scenes[1]) || same(scenes[0], scenes[2]) {
		t.Error("scenes must be the same just when their seeds are")
	}
	if slices.Equal(scenes[0].links(0), scenes[0].links(time.Minute)) {
		t.Error("no link changed in a minute")
	}
}
