package node

import (
	"bytes"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/manetd/manetd/internal/atlas"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/geocast"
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

func TestOnlySoManyAnswersToExplorersAreDue(t *testing.T) {
	n := &node{survey: &survey{}, engine: &engine{stopped: true}}
	for range maxAnswersDue + 5 {
		n.hearCensus(time.Now(), geocast.Delivery{Payload: []byte{atlas.Call}, Back: []netip.Addr{netip.MustParseAddr("10.77.0.2")}})
	}
	if n.survey.answersDue != maxAnswersDue {
		t.Errorf("%d are due", n.survey.answersDue)
	}
}
