package dsr

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

// letters turns "ABC" into 10.0.0.1, 10.0.0.2, 10.0.0.3.
func letters(names string) Path {
	var path Path
	for _, name := range []byte(names) {
		path = append(path, Addr{10, 0, 0, name - 'A' + 1})
	}
	return path
}

func letter(name string) Addr { return letters(name)[0] }

var samePacket = cmp.Options{
	cmp.Exporter(func(reflect.Type) bool { return true }), cmpopts.EquateEmpty(), cmpopts.IgnoreFields(packet{}, "addrs"),
}

// withOptions returns a packet from A to D with these bytes as its options.
func withOptions(options ...byte) []byte {
	p := packet{ttl: 9, src: letter("A"), dst: letter("D")}
	b := slices.Concat(p.appendIPHeader(nil, protoDSR), []byte{protoNone, 0, 0, byte(len(options))}, options)
	ipv4(b).finish()
	return b
}

// The expected bytes follow the diagrams of RFC 4728 section 6.
func TestOptionsAreLaidOutAsInSection6(t *testing.T) {
	for name, c := range map[string]struct {
		packet packet
		want   []byte
	}{
		"6.2 Route Request": {
			packet{request: some(routeRequest{0xbeef, letter("D"), letters("B")})},
			[]byte{1, 10, 0xbe, 0xef, 10, 0, 0, 4, 10, 0, 0, 2},
		},
		"6.3 Route Reply": {
			packet{replies: []routeReply{{true, letters("BD")}}},
			[]byte{2, 9, 0x80, 10, 0, 0, 2, 10, 0, 0, 4},
		},
		"6.4 Route Error": {
			packet{errors: []routeError{{kind: nodeUnreachable, salvage: 3, reporter: letter("B"), to: letter("A"), lost: letter("C")}}},
			[]byte{3, 14, 1, 3, 10, 0, 0, 2, 10, 0, 0, 1, 10, 0, 0, 3},
		},
		"6.5 Ack Request": {packet{ackRequest: some[uint16](258)}, []byte{160, 2, 1, 2}},
		"6.6 Ack":         {packet{acks: []ack{{258, letter("B"), letter("A")}}}, []byte{32, 10, 1, 2, 10, 0, 0, 2, 10, 0, 0, 1}},
		"6.7 Source Route": {
			packet{path: letters("BCD"), left: 1, salvage: 5, external: 2},
			[]byte{96, 10, 0x81, 0x41, 10, 0, 0, 2, 10, 0, 0, 3},
		},
	} {
		if got := c.packet.appendOptions(nil); !bytes.Equal(got, c.want) {
			t.Errorf("%s: got % x, want % x", name, got, c.want)
		}
	}
}

func drawPath(t *rapid.T, least, most int) Path {
	var path Path
	for _, host := range rapid.SliceOfNDistinct(rapid.Byte(), least, most, rapid.ID).Draw(t, "hosts") {
		path = append(path, Addr{10, 0, 1, host})
	}
	return path
}

func drawMaybe[T any](t *rapid.T, g *rapid.Generator[T]) maybe[T] {
	if rapid.Bool().Draw(t, "present") {
		return some(g.Draw(t, "value"))
	}
	return maybe[T]{}
}

func drawPacket(t *rapid.T) packet {
	flip := func() bool { return rapid.Bool().Draw(t, "flag") }
	upTo := func(n int) int { return rapid.IntRange(0, n).Draw(t, "count") }
	service := rapid.StringOfN(rapid.Rune(), 0, -1, MaxServiceName)

	p := newPacket(drawPath(t, 2, maxPath))
	p.tos, p.ttl, p.id, p.dontFragment = byte(upTo(255)), byte(upTo(255)), uint16(upTo(0xffff)), flip()
	if flip() {
		p.dst, p.path, p.left = broadcastAddr, nil, 0
		p.request = some(routeRequest{uint16(upTo(0xffff)), letter("D"), drawPath(t, 0, 62)})
	} else {
		p.left, p.salvage, p.external = upTo(len(p.path)-2), byte(upTo(maxSalvage)), byte(upTo(3))
		p.ackRequest = drawMaybe(t, rapid.Uint16())
	}
	if flip() {
		p.next, p.payload = protoTCP, rapid.SliceOf(rapid.Byte()).Draw(t, "payload")
	}
	for range upTo(2) {
		p.replies = append(p.replies, routeReply{flip(), drawPath(t, 1, 63)})
	}
	for range upTo(2) {
		e := routeError{kind: byte(1 + upTo(2)), salvage: byte(upTo(maxSalvage)), reporter: letter("B"), to: letter("A")}
		if e.kind == nodeUnreachable {
			e.lost, e.informed, e.tellFarSide = letter("C"), drawPath(t, 0, maxInformed), flip()
		} else {
			e.detail = make([]byte, upTo(3))
		}
		p.errors = append(p.errors, e)
	}
	for range upTo(2) {
		p.acks = append(p.acks, ack{uint16(upTo(0xffff)), letter("A"), letter("B")})
		cost := rapid.OneOf(rapid.Just(int32(Avoid)), rapid.Int32Range(int32(Hop), int32(maxLinkCost))).Draw(t, "cost")
		p.reports = append(p.reports, linkReport{Link{letter("C"), letter("D")}, Cost(cost)})
	}
	p.number, p.hopNumber, p.receipt = drawMaybe(t, rapid.Uint32()), drawMaybe(t, rapid.Uint16()), drawMaybe(t, rapid.Uint64())
	p.targetOnly, p.backup = flip(), flip()
	if flip() {
		p.query = some(query{service.Draw(t, "service"), drawPath(t, 0, MaxExcept)})
		p.offer = some(offer{service.Draw(t, "service"), string(make([]byte, upTo(MaxDetail)))})
		p.claim = some(claim{uint32(upTo(1 << 30)), byte(upTo(3)), flip(), WireVersion})
		p.linkFail = some(linkFail{letter("E"), flip(), flip(), 30 * time.Millisecond})
	}
	return p
}

func TestPacketsSurviveTheRoundTrip(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		want := drawPacket(t)
		wire := want.appendTo(nil)
		var got packet
		if err := got.decode(wire); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got, samePacket); diff != "" {
			t.Fatal(diff)
		}
		if want.carriesData() && (len(wire)-len(want.payload))%4 != 0 {
			t.Fatal("the payload is not aligned")
		}
		if cut := rapid.IntRange(0, len(wire)-1).Draw(t, "cut"); got.decode(wire[:cut]) == nil {
			t.Fatalf("accepted %d of %d bytes", cut, len(wire))
		}
	})
}

func TestSenselessPacketsAreRefused(t *testing.T) {
	badChecksum := withOptions()
	badChecksum[8]++
	for name, c := range map[string]struct {
		frame []byte
		want  error
	}{
		"bad checksum":                {badChecksum, errMalformed},
		"option runs past the end":    {withOptions(optAck, 10, 0), errMalformed},
		"request of odd length":       {withOptions(1, 7, 0, 0, 10, 0, 0, 4, 0), errMalformed},
		"empty reply":                 {withOptions(2, 1, 0), errMalformed},
		"error without its detail":    {withOptions(3, 10, 1, 0, 10, 0, 0, 2, 10, 0, 0, 1), errMalformed},
		"two Ack Requests":            {withOptions(160, 2, 0, 1, 160, 2, 0, 2), errMalformed},
		"route with a loop":           {withOptions(96, 6, 0, 1, 10, 0, 0, 1), errMalformed},
		"route over multicast":        {withOptions(96, 6, 0, 1, 224, 0, 0, 1), errMalformed},
		"salvaged by nobody":          {withOptions(96, 2, 0, 0x40), errMalformed},
		"too many segments left":      {withOptions(96, 6, 0, 2, 10, 0, 0, 2), errSegmentsLeft},
		"request with a route":        {withOptions(1, 6, 0, 0, 10, 0, 0, 4, 96, 2, 0, 0), errMalformed},
		"extension that is too short": {withOptions(extNumber, 3, 0, 1, 7), errMalformed},
	} {
		if err := new(packet).decode(c.frame); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

// RFC 4728 8.1.6.
func TestUnknownOptionsAreHandledByTheirType(t *testing.T) {
	for _, c := range []struct {
		kind               byte
		passedOn           []byte
		complain, dropsAll bool
	}{
		{kind: 0x05, passedOn: []byte{0x05, 1, 7}},
		{kind: 0x25},
		{kind: 0x45, passedOn: []byte{0x45, 1, 0x87}},
		{kind: 0x65, dropsAll: true},
		{kind: 0x85, passedOn: []byte{0x85, 1, 7}, complain: true},
	} {
		var p packet
		if err := p.decode(withOptions(optPad1, c.kind, 1, 7, optPadN, 0)); err != nil {
			t.Fatal(err)
		}
		if got := p.appendOptions(nil); !bytes.Equal(got, c.passedOn) || p.unsupported.present != c.complain || p.forbidden != c.dropsAll {
			t.Errorf("type %#x: passes on % x, complains %v, drops %v", c.kind, got, p.unsupported.present, p.forbidden)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for seed := range 40 {
		p := rapid.Custom(drawPacket).Example(seed)
		f.Add(p.appendTo(nil))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		var first, second packet
		if first.decode(withChecksum(frame)) != nil {
			return
		}
		wire := first.appendTo(nil)
		if len(wire) > 0xffff {
			return
		}
		if err := second.decode(wire); err != nil {
			t.Fatalf("cannot read its own encoding: %v", err)
		}
		if again := second.appendTo(nil); !bytes.Equal(wire, again) {
			t.Fatalf("% x became % x", wire, again)
		}
	})
}

// withChecksum lets the fuzzer past the IP header.
func withChecksum(frame []byte) []byte {
	frame = slices.Clone(frame)
	if ip, ok := parseIPv4(frame); ok {
		ip.finish()
	}
	return frame
}
