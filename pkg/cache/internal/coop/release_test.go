package coop

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// Nodes of later releases must go on understanding these datagrams.
func TestTheFirstReleasesDatagramsStayAsTheyAre(t *testing.T) {
	const released = "0100070a4d00010101000000000000000a4d0002003c0200000001020000000000000000000000000000000a4d0003010a4d000403000000" +
		"0105028000000000000000391552c099c101b10000003c040100000000000000003c05010000000000000000000000000000000200000000" +
		"000000"
	trails := NewTrails(NewHints(host(1)))
	trails.Lay(time.Time{}, ID{1}, time.Minute)
	got := hex.EncodeToString(slices.Concat(
		notice{7, host(1), []record{{held, ID{1}, host(2), 1, time.Minute}}}.encode(),
		Query{1, Object{2}, host(3), []netip.Addr{host(4)}}.Encode(),
		Offer{Number: 1, Hops: 2, Version: VersionOf(`"1"`), Age: time.Minute, Fresh: true, Original: true}.Encode(),
		trails.Marks(),
		Report{Changes: []Change{{Object{1}, Version{2}}}}.Encode(),
	))
	if got != released {
		t.Errorf("got %s", got)
	}
}
