package ifaces

import (
	"context"
	"time"

	"github.com/vishvananda/netlink"
)

const (
	resubscribeDelay = time.Second
	updateBacklog    = 64
)

// WatchLinks calls changed once at the start, and then whenever an interface
// appears, vanishes or changes; one call may stand for many changes. It makes
// the calls from the caller's goroutine, and returns when ctx ends.
//
// If the kernel's notices are lost it subscribes anew and calls changed again,
// so a caller that looks at its interfaces on every call misses nothing.
func WatchLinks(ctx context.Context, changed func()) {
	for ctx.Err() == nil {
		watchUntilFailure(ctx, changed)
		select {
		case <-ctx.Done():
		case <-time.After(resubscribeDelay):
		}
	}
}

func watchUntilFailure(ctx context.Context, changed func()) {
	ctx, unsubscribe := context.WithCancel(ctx)
	defer unsubscribe()

	updates := make(chan netlink.LinkUpdate, updateBacklog)
	err := netlink.LinkSubscribe(updates, ctx.Done())
	changed() // also after a failure, which turns watching into polling
	if err != nil {
		return
	}
	// The subscription closes the channel when it fails or ctx ends.
	for range updates {
		for len(updates) > 0 {
			<-updates
		}
		if ctx.Err() == nil {
			changed()
		}
	}
}
