package node

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/manetd/manetd/internal/gps"
	"github.com/manetd/manetd/pkg/geocast"
)

// A locator knows where the node is. It is safe for concurrent use.
type locator struct{ latest atomic.Pointer[fix] }

type fix struct {
	position geocast.Position
	until    time.Time // zero for a position that was given
}

func (l *locator) at(now time.Time) geocast.Position {
	if f := l.latest.Load(); f != nil && (f.until.IsZero() || now.Before(f.until)) {
		return f.position
	}
	return geocast.Position{}
}

func (n *node) followGPS(ctx context.Context) {
	const code, meanwhile = "no-position", "this node has no position, and gets no geocast: "
	noFix := time.AfterFunc(gps.FixLasts, func() {
		n.health.set(code, meanwhile+"gpsd has no fix; give the receiver a view of the sky, and check it with cgps")
	})
	defer noFix.Stop()
	gps.Follow(ctx, n.config.GPSDAddress, func(p geocast.Position) {
		n.engine.locator.latest.Store(&fix{p, time.Now().Add(gps.FixLasts)})
		n.health.set(code, "")
		noFix.Reset(gps.FixLasts)
	}, func(err error) {
		if noFix.Reset(gps.FixLasts); !n.engine.locator.at(time.Now()).IsValid() {
			n.health.set(code, meanwhile+fmt.Sprintf("%v; start gpsd, or check gpsd-address", err))
		}
	})
}
