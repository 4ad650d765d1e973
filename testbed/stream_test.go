package main

import (
	"context"
	"testing"
	"time"
)

func TestLongestGapIsBetweenAnswersInOrderOfArrival(t *testing.T) {
	at := func(ms int64) time.Time { return time.UnixMilli(ms) }
	got := summarize([]pingOutcome{
		{ended: at(10)},
		{ended: at(95)}, // held during a repair, and overtaken
		{ended: at(3030), err: context.DeadlineExceeded},
		{ended: at(70)},
		{ended: at(80)},
	})
	if want := (streamResult{answered: 4, longestGap: 60 * time.Millisecond}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
