package dbr2p

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/manetd/manetd/internal/meshtest"
	"github.com/manetd/manetd/pkg/dsr"
)

var path = meshtest.Path

func TestBackupNodesAreWhereCommonSectionsEnd(t *testing.T) {
	primary := path(1, 2, 3, 4, 5, 6)
	for _, c := range []struct {
		other dsr.Path
		want  []detour
	}{
		{primary, nil},
		{path(1, 7, 8, 6), []detour{{0, 5}}},
		{path(1, 2, 7, 4, 5, 6), []detour{{1, 3}}},
		{path(1, 7, 2, 3, 4, 8, 6), []detour{{0, 1}, {3, 5}}},
		{path(1, 2, 5, 6), []detour{{1, 4}}},
		{path(1, 4, 3, 7, 6), []detour{{0, 3}, {3, 5}}},
	} {
		if got := detours(primary, c.other); !slices.Equal(got, c.want) {
			t.Errorf("%v: got %v, want %v", c.other, got, c.want)
		}
	}
}

func TestOnlyACopyThatAddsAWayIsRelayed(t *testing.T) {
	first, second := path(1, 2, 3, 9), path(1, 2, 4, 9)
	for name, c := range map[string]struct {
		relayed []dsr.Path
		way     dsr.Path
		want    bool
	}{
		"a second way":                 {[]dsr.Path{first}, second, true},
		"the same again":               {[]dsr.Path{first}, first, false},
		"far longer":                   {[]dsr.Path{first}, path(1, 4, 5, 6, 7, 8, 9), false},
		"with the same weak link":      {[]dsr.Path{first, second}, path(1, 2, 5, 9), false},
		"round the link that both use": {[]dsr.Path{first, second}, path(1, 5, 9), true},
		"a fourth":                     {[]dsr.Path{first, second, path(1, 2, 5, 9)}, path(1, 6, 9), false},
	} {
		if got := new(Protocol).Relay(c.relayed, c.way); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestChoicesAgreeWithBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	randomRoute := func() dsr.Path {
		nodes := []int{1}
		for _, relay := range random.Perm(7)[:1+random.IntN(4)] {
			nodes = append(nodes, 2+relay)
		}
		return path(append(nodes, 9)...)
	}
	for range 3000 {
		primary, others := randomRoute(), []dsr.Path{randomRoute(), randomRoute(), randomRoute()}
		survivable := func(routes ...dsr.Path) (links int) {
			for i := range len(primary) - 1 {
				if slices.ContainsFunc(routes, func(r dsr.Path) bool { return !r.Crosses(dsr.Link{From: primary[i], To: primary[i+1]}) }) {
					links++
				}
			}
			return links
		}
		chosen := new(Protocol).Choose(primary, others)
		if len(chosen) > maxBackups || len(chosen) == 2 && survivable(chosen...) == survivable(chosen[0]) {
			t.Fatalf("%v is more than %v needs", chosen, primary)
		}
		for _, other := range others {
			if survivable(chosen...) < survivable(other) || len(chosen) < maxBackups && survivable(append(chosen, other)...) > survivable(chosen...) {
				t.Fatalf("for %v, %v was passed over for %v", primary, other, chosen)
			}
			if len(other) < len(primary) && len(other) < len(chosen[0]) {
				t.Fatalf("for %v, the shorter %v was passed over for %v", primary, other, chosen)
			}
		}
	}
}
