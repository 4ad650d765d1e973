package config

import (
	"fmt"
	"strings"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
)

const routingSection = "routing"

// routingSettings have no flags: few operators will ever change one.
func routingSettings(all *Config) []setting {
	const ms = time.Millisecond
	c := &all.Routing
	routing := func(key string, v value) setting { return setting{key: routingSection + "." + key, value: v} }
	return []setting{
		routing("cache", single(&c.Cache, parseCacheKind, dsr.CacheKind.String)),
		routing("backups", toggle(&all.Backups)),
		routing("backup-window", duration(&all.BackupWindow, ms, time.Second)),
		routing("discovery-hop-limit", count(&c.DiscoveryHopLimit, 1, 255)),
		routing("broadcast-jitter", duration(&c.BroadcastJitter, 0, time.Second)),
		routing("nonprop-request-timeout", duration(&c.NonpropRequestTimeout, ms, 5*time.Second)),
		routing("request-period", duration(&c.RequestPeriod, 10*ms, time.Minute)),
		routing("max-request-period", duration(&c.MaxRequestPeriod, 10*ms, 10*time.Minute)),
		routing("request-table-size", count(&c.RequestTableSize, 16, 65536)),
		routing("request-table-ids", count(&c.RequestTableIDs, 4, 1024)),
		routing("send-buffer-timeout", duration(&c.SendBufferTimeout, 100*ms, 5*time.Minute)),
		routing("send-buffer-size", count(&c.SendBufferSize, 1, 65536)),
		routing("route-cache-timeout", duration(&c.RouteCacheTimeout, time.Second, 24*time.Hour)),
		routing("route-cache-size", count(&c.RouteCacheSize, 16, 1000000)),
		routing("rexmt-buffer-size", count(&c.RexmtBufferSize, 16, 16384)),
		routing("maint-holdoff-time", duration(&c.MaintHoldoffTime, 0, 250*ms)),
		routing("max-maint-rexmt", count(&c.MaxMaintRexmt, 0, 64)),
		routing("suspect-timeout", duration(&c.SuspectTimeout, ms, 10*time.Second)),
		routing("break-timeout", duration(&c.BreakTimeout, 50*ms, time.Minute)),
	}
}

func parseCacheKind(text string) (kind dsr.CacheKind, err error) {
	err = kind.UnmarshalText([]byte(strings.ToLower(text)))
	return kind, err
}

func checkRouting(c dsr.Config) error {
	if err := checkOrder("request-period", c.RequestPeriod, "max-request-period", c.MaxRequestPeriod); err != nil {
		return err
	}
	return checkOrder("suspect-timeout", c.SuspectTimeout, "break-timeout", c.BreakTimeout)
}

func checkOrder(shortKey string, short time.Duration, longKey string, long time.Duration) error {
	if short <= long {
		return nil
	}
	return fmt.Errorf("%s.%s (%s) is longer than %s.%s (%s); lower the first or raise the second",
		routingSection, shortKey, formatDuration(short), routingSection, longKey, formatDuration(long))
}
