// Package gps follows a receiver's position through gpsd's JSON protocol.
package gps

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/manetd/manetd/pkg/geocast"
)

const (
	// FixLasts is how long a fix counts without a newer one.
	FixLasts = 30 * time.Second

	retryPause    = time.Second
	maxReportSize = 64 << 10
	watchCommand  = `?WATCH={"enable":true,"json":true}` + "\n"
	// mode2D is the least mode of a report that has a fix. Below it, gpsd may repeat an old position.
	mode2D = 2
)

// Follow calls fixed with each fix and lost each time the connection fails, until ctx ends.
func Follow(ctx context.Context, gpsd netip.AddrPort, fixed func(geocast.Position), lost func(error)) {
	for {
		if err := watch(ctx, gpsd, fixed); ctx.Err() == nil {
			lost(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryPause):
		}
	}
}

func watch(ctx context.Context, gpsd netip.AddrPort, fixed func(geocast.Position)) error {
	conn, err := (&net.Dialer{Timeout: FixLasts}).DialContext(ctx, "tcp", gpsd.String())
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := io.WriteString(conn, watchCommand); err != nil {
		return err
	}
	reports := bufio.NewScanner(conn)
	reports.Buffer(nil, maxReportSize)
	for reports.Scan() {
		if fix := fixIn(reports.Bytes()); fix.IsValid() {
			fixed(fix)
		}
	}
	return fmt.Errorf("reading from %s: %w", gpsd, cmp.Or(reports.Err(), errors.New("it hung up")))
}

// fixIn returns no place for any line but a time-position-velocity report with a fix.
func fixIn(line []byte) geocast.Position {
	var report struct {
		Class string
		Mode  int
	}
	var fix geocast.Position
	if json.Unmarshal(line, &report) != nil || report.Class != "TPV" || report.Mode < mode2D || json.Unmarshal(line, &fix) != nil {
		return geocast.Position{}
	}
	return fix
}
