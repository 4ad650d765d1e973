package node

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
)

func TestAFloodOfEventsIsCountedInPlaceOfBeingLogged(t *testing.T) {
	var log bytes.Buffer
	j, now := journal{log: slog.New(slog.NewTextHandler(&log, nil))}, time.Now()
	for range linesPerWindow + 7 {
		j.record(now, dsr.Event{Kind: dsr.LinkBroken})
	}
	j.record(now.Add(2*logWindow), dsr.Event{Kind: dsr.LinkRestored})
	if lines := strings.Count(log.String(), "link broken"); lines != linesPerWindow || !strings.Contains(log.String(), "skipped=7") {
		t.Errorf("%d lines, ending in %q", lines, log.String()[log.Len()-200:])
	}
}
