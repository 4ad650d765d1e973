package node

import (
	"testing"
	"time"

	"github.com/manetd/manetd/pkg/geocast"
)

func TestAFixExpiresAndAGivenPositionDoesNot(t *testing.T) {
	var l locator
	now := time.Now()
	place, _ := geocast.At(60, 10)
	l.latest.Store(&fix{place, now.Add(time.Second)})
	if l.at(now) != place || l.at(now.Add(time.Second)).IsValid() {
		t.Error("the fix does not last for its time")
	}
	if l.latest.Store(&fix{position: place}); l.at(now.Add(1000*time.Hour)) != place {
		t.Error("the given position has lapsed")
	}
}
