package dsr

import (
	"encoding/hex"
	"testing"
	"time"
)

// Nodes of later releases must go on understanding this frame, which has every extension.
func TestVersion1OfTheExtensionsStaysAsItIs(t *testing.T) {
	const released = "4500008400000000403066470a0000010a0000033b00006c1006000400000001110400020002120a00080000000000000003130c000a0a00" +
		"00030a00000400fa140f000d0701676174657761790a000005150c000a070167617465776179781602000017020000190800060000000482" +
		"01180900070a00000580001e600600010a000002"
	p := newPacket(Path{letter("A"), letter("B"), letter("C")})
	p.extensions = extensions{
		number: some[uint32](1), hopNumber: some[uint16](2), receipt: some[uint64](3), reports: []linkReport{{Link{letter("C"), letter("D")}, 250}},
		query: some(query{"gateway", []Addr{letter("E")}}), offer: some(offer{"gateway", "x"}), targetOnly: true, backup: true,
		linkFail: some(linkFail{letter("E"), true, false, 30 * time.Millisecond}), claim: some(claim{4, rankPinned, true, 1}),
	}
	if got := hex.EncodeToString(p.appendTo(nil)); got != released {
		t.Errorf("got %s", got)
	}
}

func TestALaterVersionsClaimIsTakenAndCounted(t *testing.T) {
	r, out := testRouter(letter("D")), &Output{}
	p := packet{ttl: 1, src: letter("A"), dst: broadcastAddr, next: protoNone, request: some(routeRequest{target: letter("D")})}
	p.claim = some(claim{token: 1, version: WireVersion + 1})
	if r.Receive(epoch, Frame{Data: p.appendTo(nil)}, out); r.Counters().NewerVersions != 1 || r.Counters().RouteReplies != 1 {
		t.Errorf("counted %+v", r.Counters())
	}
}
