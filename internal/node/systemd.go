package node

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// reportToSystemd says that the node is ready, and feeds the watchdog for as
// long as the router can be reached. Outside systemd it does nothing.
func (n *node) reportToSystemd(ctx context.Context) {
	notify := func(state string) {
		if _, err := daemon.SdNotify(false, state); err != nil {
			n.log.Warn("cannot reach systemd", "error", err)
		}
	}
	// The watchdog is fed at once too, since a node that starts afresh has used up some of its time.
	notify(daemon.SdNotifyReady + "\n" + daemon.SdNotifyWatchdog + "\nSTATUS=" + n.config.Name + ".mesh is " + n.address.Addr().String())
	limit, _ := daemon.SdWatchdogEnabled(false) // an unreadable limit is none
	for ticks := time.Tick(limit / 3); ticks != nil; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			n.engine.step(func(time.Time) {})
			notify(daemon.SdNotifyWatchdog)
		}
	}
}
