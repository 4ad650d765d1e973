package dsr

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func teach(c RouteCache, after time.Duration, origin Origin, routes ...string) {
	for _, route := range routes {
		path := letters(route)
		c.Add(epoch.Add(after), Lesson{path, Link{path[0], path.Last()}, origin})
	}
}

func wantFound(t *testing.T, c RouteCache, after time.Duration, dst, want string) {
	t.Helper()
	if got := spell(c.Find(epoch.Add(after), letter(dst), byHops).Route); got != want {
		t.Errorf("after %v the route to %s is %q, want %q", after, dst, got, want)
	}
}

func forget(c RouteCache, link string) Holders {
	return c.Remove(epoch, Break{Link: letters(link).link(0)})
}

func eachBaseline(t *testing.T, test func(t *testing.T, atA func() RouteCache)) {
	for _, kind := range []CacheKind{PathCache, LinkMaxLife} {
		config := DefaultConfig()
		config.Cache, config.RouteCacheSize = kind, 16
		t.Run(kind.String(), func(t *testing.T) {
			test(t, func() RouteCache { return newCache(letter("A"), config) })
		})
	}
}

func TestCacheKindsHaveNames(t *testing.T) {
	for name, want := range map[string]CacheKind{"table": CacheTable, "path": PathCache, "link-maxlife": LinkMaxLife} {
		var got CacheKind
		if err := got.UnmarshalText([]byte(name)); err != nil || got != want || got.String() != name {
			t.Errorf("%s is read as %v, %v", name, got, err)
		}
	}
	if new(CacheKind).UnmarshalText([]byte("link")) == nil {
		t.Error("an unknown name is accepted")
	}
}

func TestBaselinesHoldBothDirectionsUpToABreak(t *testing.T) {
	eachBaseline(t, func(t *testing.T, atA func() RouteCache) {
		c := atA()
		teach(c, 0, FromData, "EDABC", "FG")
		wantFound(t, c, 0, "E", "ADE")
		wantFound(t, c, 0, "C", "ABC")
		wantFound(t, c, 0, "G", "")
		if told := forget(c, "CB"); told.Neighbors != nil || told.Beyond != nil || told.Unsure {
			t.Errorf("holders: %+v", told)
		}
		wantFound(t, c, 0, "C", "")
		wantFound(t, c, 0, "B", "AB")
	})
}

func TestBaselinesHonourTheMetric(t *testing.T) {
	eachBaseline(t, func(t *testing.T, atA func() RouteCache) {
		c := atA()
		teach(c, 0, FromReply, "ABC", "AC")
		wantFound(t, c, 0, "C", "AC")
		poorShortcut := func(l Link) Cost {
			if letters("AC").Crosses(l) {
				return 3 * Hop
			}
			return Hop
		}
		if got := spell(c.Find(epoch, letter("C"), poorShortcut).Route); got != "ABC" {
			t.Errorf("got %s, want ABC", got)
		}
	})
}

func TestBaselinesLearnAKnownRouteWithoutAllocating(t *testing.T) {
	eachBaseline(t, func(t *testing.T, atA func() RouteCache) {
		for _, route := range []string{"ABCD", "EDABC"} {
			c, now, lesson := atA(), epoch, Lesson{Route: letters(route), Origin: FromData}
			if n := testing.AllocsPerRun(100, func() { now = now.Add(time.Millisecond); c.Add(now, lesson) }); n > 0 {
				t.Errorf("%s: %v allocations a packet", route, n)
			}
			if c.Version() > 20 {
				t.Errorf("%s: 100 packets made %d versions", route, c.Version())
			}
		}
	})
}

func TestBaselinesRepeatAndVersionTheirAnswers(t *testing.T) {
	eachBaseline(t, func(t *testing.T, atA func() RouteCache) {
		random := rand.New(rand.NewPCG(1, 2))
		c, twin, now := atA(), atA(), epoch
		nodes, dst := letters("ABCDEFGHIJ"), letter("J")
		var last Path
		for step := range 5000 {
			now = now.Add(time.Duration(random.IntN(2)*random.IntN(9000)) * time.Millisecond)
			random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
			version, breaks := c.Version(), random.IntN(3) == 0
			lesson := Lesson{Route: nodes[:2+random.IntN(4)], Origin: Origin(random.IntN(3))}
			for _, cache := range []RouteCache{c, twin} {
				if breaks {
					cache.Remove(now, Break{Link: nodes.link(0)})
				} else {
					cache.Add(now, lesson)
				}
			}
			got := c.Find(now, dst, byHops).Route
			if other := twin.Find(now, dst, byHops).Route; !slices.Equal(got, other) {
				t.Fatalf("step %d: the same history gave %s and %s", step, spell(got), spell(other))
			}
			if !slices.Equal(got, last) && c.Version() == version {
				t.Fatalf("step %d: %s became %s in one version", step, spell(last), spell(got))
			}
			for _, held := range c.All(now) {
				if !held.Route.valid() || held.Route[0] != letter("A") || breaks && held.Route.Crosses(nodes.link(0)) {
					t.Fatalf("step %d: holds %s", step, spell(held.Route))
				}
			}
			last = got
		}
	})
}
