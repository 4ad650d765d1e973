package vtime

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestTimersFireAsASortedListWould(t *testing.T) {
	type setting struct {
		timer int
		at    time.Duration
	}
	random := rand.New(rand.NewPCG(1, 0))
	var clock Clock
	var timers []*Timer
	var fired, pending []setting
	for i := range 50 {
		timers = append(timers, clock.NewTimer(func() { fired = append(fired, setting{i, clock.Now()}) }))
	}
	for range 200 {
		for range 80 {
			s := setting{random.IntN(len(timers)), clock.Now() + time.Duration(random.IntN(30))}
			if slices.Contains(pending, s) {
				continue
			}
			pending = slices.DeleteFunc(pending, func(p setting) bool { return p.timer == s.timer })
			if random.IntN(4) == 0 {
				timers[s.timer].Stop()
			} else {
				timers[s.timer].Set(s.at)
				pending = append(pending, s)
			}
		}
		fired = nil
		clock.RunUntil(clock.Now() + 10)
		slices.SortStableFunc(pending, func(a, b setting) int { return cmp.Compare(a.at, b.at) })
		due := slices.DeleteFunc(slices.Clone(pending), func(s setting) bool { return s.at > clock.Now() })
		if !slices.Equal(fired, due) {
			t.Fatalf("fired %v, want %v", fired, due)
		}
		pending = pending[len(due):]
	}
}
