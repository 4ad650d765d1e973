package dsr

import (
	"testing"
	"time"
)

func TestLinkCacheJoinsLinksOfDifferentRoutes(t *testing.T) {
	c := newLinkCache(letter("A"), 16)
	teach(c, 0, FromReply, "ABCDE", "AD")
	wantFound(t, c, 0, "E", "ADE")
}

func TestLinkLifetimeFollowsStability(t *testing.T) {
	for name, test := range map[string]struct {
		history func(RouteCache)
		learnAt time.Duration
		life    time.Duration
	}{
		"unknown ends": {func(RouteCache) {}, 0, 25 * time.Second},
		"a break halves it, once": {func(c RouteCache) {
			teach(c, 0, FromReply, "ACB")
			forget(c, "CB")
			forget(c, "CB")
		}, 0, 12500 * time.Millisecond},
		"never under a second": {func(c RouteCache) {
			for range 10 {
				teach(c, 0, FromReply, "AB")
				forget(c, "AB")
			}
		}, 0, time.Second},
		"use adds four times the interval": {func(c RouteCache) {
			teach(c, 0, FromReply, "ACB")
			teach(c, 10*time.Second, FromData, "ACB")
		}, time.Hour, 65 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			c := newLinkCache(letter("A"), 16)
			test.history(c)
			teach(c, test.learnAt, FromReply, "AB")
			wantFound(t, c, test.learnAt+test.life-1, "B", "AB")
			wantFound(t, c, test.learnAt+test.life, "B", "")
		})
	}
}

func TestOnlyOwnPacketsExtendALinksLife(t *testing.T) {
	c := newLinkCache(letter("A"), 16)
	teach(c, 0, FromData, "AB", "CAD")
	wantFound(t, c, useExtends, "B", "AB")
	wantFound(t, c, useExtends, "D", "")
	wantFound(t, c, useExtends+lifetimeStep, "B", "")
}

func TestLinkCachePicksTheLongestLivedOfTheShortest(t *testing.T) {
	for _, order := range [][]string{{"ABE", "ACE"}, {"ACE", "ABE"}} {
		c := newLinkCache(letter("A"), 16)
		teach(c, 0, FromReply, order[0])
		teach(c, time.Second, FromReply, order[1])
		teach(c, 2*time.Second, FromData, order[0][:2], "AFGE")
		wantFound(t, c, 2*time.Second, "E", order[1])
	}
}

func TestLinkCacheIsBounded(t *testing.T) {
	c := newLinkCache(letter("A"), 3)
	teach(c, 0, FromData, "AB", "AC", "AD", "AE", "AF")
	if links, ends, stable := c.links.Len(), len(c.around), c.stability.Len(); links != 3 || ends != 4 || stable > 3 {
		t.Errorf("%d links, %d ends and %d stabilities", links, ends, stable)
	}
}

func TestLinkCacheFindsNoRouteTooLongToSend(t *testing.T) {
	line := make(Path, maxPath+1)
	for i := range line {
		line[i] = Addr{10, 0, 0, byte(i + 1)}
	}
	c := newLinkCache(line[0], 128)
	c.Add(epoch, Lesson{Route: line})
	if fits, over := c.Find(epoch, line[maxPath-1], byHops), c.Find(epoch, line.Last(), byHops); len(fits.Route) != maxPath || over.Route != nil {
		t.Errorf("routes of %d and %d nodes, want %d and 0", len(fits.Route), len(over.Route), maxPath)
	}
}
