package dsr

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var epoch = time.Unix(1e9, 0)

// checkSeeded runs a property from a fixed seed, unless -rapid.seed gives another.
func checkSeeded(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		if err := seed.Value.Set("4728"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

func testRouter(self Addr) *Router {
	return NewRouter(Options{Address: self, Config: DefaultConfig(), MTU: 1500, Random: rand.New(rand.NewPCG(1, uint64(self.number())))})
}

// drain lets a router run until it is idle, and fails if it never is.
func drain(t *testing.T, r *Router, now time.Time) {
	t.Helper()
	var out Output
	for end := now.Add(time.Minute); !r.Wake().IsZero(); out.Reset() {
		if now = later(now.Add(time.Microsecond), r.Wake()); now.After(end) {
			t.Fatal("the router is still busy after a minute")
		}
		r.Advance(now, &out)
	}
	if r.buffers.inUse != 0 {
		t.Fatalf("an idle router holds %d buffers", r.buffers.inUse)
	}
}

func FuzzReceive(f *testing.F) {
	self := Addr{10, 0, 1, 1}
	example := func(seed int) []byte {
		p := rapid.Custom(drawPacket).Example(seed)
		return p.appendTo(nil)
	}
	for seed := range 60 {
		f.Add(example(seed), example(seed+1))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r := testRouter(self)
		var out Output
		for _, frame := range [][]byte{first, second, first} {
			r.Receive(epoch, Frame{Data: withChecksum(frame)}, &out)
		}
		r.Send(epoch, second, letter("A"), &out)
		drain(t, r, epoch)
	})
}

func TestAStormOfStrangersFillsNoTablePastItsLimit(t *testing.T) {
	self := letter("A")
	r := testRouter(self)
	random := rand.New(rand.NewPCG(1, 2))
	stranger := func() Addr {
		return Addr{10, 1 + byte(random.Uint32()%200), byte(random.Uint32()), byte(random.Uint32())}
	}
	var out Output
	for i := range 30000 {
		p := newPacket(Path{stranger(), self, stranger(), stranger()})
		switch i % 4 {
		case 0:
			p = packet{ttl: 9, src: stranger(), dst: broadcastAddr, next: protoNone, request: some(routeRequest{target: stranger()})}
		case 1:
			p = newPacket(Path{stranger(), self})
			p.next, p.number = protoTCP, some[uint32](1)
		case 2:
			p.reports = []linkReport{{Link{stranger(), stranger()}, Avoid}}
		case 3:
			p.next = protoTCP
		}
		r.Receive(epoch, Frame{Data: p.appendTo(nil)}, &out)
		out.Reset()
	}
	for name, table := range map[string][2]int{
		"awaited": {len(r.awaited), maxNeighbors}, "delayed": {len(r.delayed), maxDelayed},
		"notes": {len(r.links.notes), maxLinkNotes}, "buffers": {r.buffers.inUse, maxKept},
	} {
		if size, limit := table[0], table[1]; size == 0 || size > limit {
			t.Errorf("%s: %d entries, want 1 to %d", name, size, limit)
		}
	}
	drain(t, r, epoch)
}

func TestMalformedFramesAreCounted(t *testing.T) {
	r := testRouter(letter("D"))
	var out Output
	r.Receive(epoch, Frame{Data: []byte("not a packet")}, &out)
	if r.Counters().FramesMalformed != 1 || len(out.Frames) != 0 {
		t.Errorf("counted %+v and sent %d frames", r.Counters(), len(out.Frames))
	}
}

func TestAnUnsupportedOptionIsReportedToTheSource(t *testing.T) {
	r := testRouter(letter("D"))
	var out Output
	r.Receive(epoch, Frame{Data: withOptions(0x85, 0)}, &out)
	var p packet
	if len(out.Frames) != 1 || p.decode(out.Frames[0].Data) != nil || len(p.errors) != 1 {
		t.Fatalf("sent %+v", out.Frames)
	}
	if e := p.errors[0]; p.dst != letter("A") || e.kind != optionNotSupported || e.detail[0] != 0x85 {
		t.Errorf("sent %+v to %v", e, p.dst)
	}
}

func TestTheNumberWindowAgreesWithASet(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		var w numberWindow
		seen, highest := map[uint32]bool{}, rapid.Uint32().Draw(t, "first")
		w.admit(epoch, highest)
		seen[highest] = true
		for _, step := range rapid.SliceOf(rapid.Int32Range(1-windowSize, 3*windowSize)).Draw(t, "steps") {
			number := highest + uint32(step)
			if w.admit(epoch, number) == seen[number] {
				t.Fatalf("number %d, seen before: %v", number, seen[number])
			}
			if seen[number] = true; step > 0 {
				highest = number
			}
		}
	})
}
