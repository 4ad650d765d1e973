package node

import (
	"context"
	"log/slog"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
)

const (
	// linesPerWindow keeps a flapping mesh from flooding the log and wearing out an SD card.
	linesPerWindow = 100
	logWindow      = 10 * time.Second
)

// A journal writes the router's events to the log.
type journal struct {
	log            *slog.Logger
	windowEnd      time.Time
	lines, skipped int
	faultAfter     time.Time
}

func (j *journal) record(now time.Time, e dsr.Event) {
	node, route := slog.String("node", e.Node.String()), slog.String("route", e.Path.String())
	took := slog.Duration("after", e.Took.Round(100*time.Microsecond))
	switch e.Kind {
	case dsr.RouteFound:
		j.write(now, slog.LevelDebug, "route found", node, route, took)
	case dsr.RouteNotFound:
		j.write(now, slog.LevelInfo, "no route found", node)
	case dsr.RouteChanged:
		j.write(now, slog.LevelInfo, "using route", node, route)
	case dsr.ServiceFound:
		j.write(now, slog.LevelInfo, "service found", slog.String("service", e.Service), node, route)
	case dsr.ServiceNotFound:
		j.write(now, slog.LevelInfo, "no node offers the service", slog.String("service", e.Service))
	case dsr.LinkSuspect:
		j.write(now, slog.LevelDebug, "link suspect", node)
	case dsr.LinkBroken:
		j.write(now, slog.LevelWarn, "link broken", node, took)
	case dsr.LinkRestored:
		j.write(now, slog.LevelInfo, "link restored", node)
	default:
	}
}

// fault logs a failed write. One per window is enough, as the next packet will fail alike.
func (j *journal) fault(now time.Time, device string, err error) {
	if unlessClosed(err) != nil && now.After(j.faultAfter) {
		j.faultAfter = now.Add(logWindow)
		j.write(now, slog.LevelWarn, "cannot send", slog.String("interface", device), slog.String("error", err.Error()))
	}
}

func (j *journal) write(now time.Time, level slog.Level, message string, attrs ...slog.Attr) {
	ctx := context.Background()
	if !j.log.Enabled(ctx, level) {
		return
	}
	if now.After(j.windowEnd) {
		if j.skipped > 0 {
			j.log.Info("too many routing events to log them all", "skipped", j.skipped)
		}
		j.windowEnd, j.lines, j.skipped = now.Add(logWindow), 0, 0
	}
	if j.lines++; j.lines > linesPerWindow {
		j.skipped++
		return
	}
	j.log.LogAttrs(ctx, level, message, attrs...)
}
