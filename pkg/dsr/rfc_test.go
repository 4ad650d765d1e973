package dsr

import (
	"testing"
	"time"
)

// RFC 4728, 8.2.1.
func TestNewDemandDoesNotLiftTheBackOff(t *testing.T) {
	r, out := testRouter(letter("A")), &Output{}
	var floods []time.Duration
	for at := time.Duration(0); at < 8*time.Second; at += 10 * time.Millisecond {
		if at == 0 || at == 3900*time.Millisecond {
			r.Discover(epoch.Add(at), letter("D"), out)
		}
		if r.Advance(epoch.Add(at), out); len(out.Frames) > 0 {
			floods = append(floods, at)
		}
		out.Reset()
	}
	if last := len(floods) - 1; last != 7 || floods[last-1]-floods[last-2] != r.config.MaxRequestPeriod {
		t.Errorf("requests at %v", floods)
	}
}

// RFC 4728, 8.3: another implementation's Ack has no receipt.
func TestAPlainAckConfirmsTheFramesBeforeIt(t *testing.T) {
	r, out := testRouter(letter("A")), &Output{}
	for range askEvery + 1 {
		r.Post(epoch, Path{letter("B"), letter("C")}, nil, out)
	}
	var last packet
	if err := last.decode(out.Frames[askEvery].Data); err != nil || !last.ackRequest.present {
		t.Fatalf("the last frame is %+v (%v)", last, err)
	}
	answer := packet{ttl: 1, src: letter("B"), dst: letter("A"), next: protoNone, acks: []ack{{last.ackRequest.value, letter("B"), letter("A")}}}
	if r.Receive(epoch, Frame{Data: answer.appendTo(nil)}, out); r.Counters().PacketsResent > 0 || r.buffers.inUse > 0 {
		t.Errorf("%d packets were sent again, and %d are kept", r.Counters().PacketsResent, r.buffers.inUse)
	}
}

// RFC 4728, 8.1.5.
func TestAParameterProblemPointsAtSegmentsLeft(t *testing.T) {
	r, out := testRouter(letter("D")), &Output{}
	r.Receive(epoch, dataAlong(letter("A"), letter("D")), out)
	out.Reset()
	const tooMany = 5
	offender := withOptions(optPadN, 2, 0, 0, optSourceRoute, 2, 0, tooMany)
	r.Receive(epoch, Frame{Data: offender}, out)
	var p packet
	if len(out.Frames) != 1 || p.decode(out.Frames[0].Data) != nil || p.payload[0] != 12 || offender[p.payload[4]] != tooMany {
		t.Errorf("sent %+v", p)
	}
}
