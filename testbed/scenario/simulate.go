package scenario

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/testbed/lab"
	"github.com/manetd/manetd/testbed/movement"
	"github.com/manetd/manetd/testbed/sim"
	"github.com/manetd/manetd/testbed/sim/air"
	"github.com/manetd/manetd/testbed/sim/vtime"
)

// Simulate runs the routers in virtual time. The outcome depends on nothing but the scenario and the radio.
func (s *Scenario) Simulate(radio air.Radio) Result {
	clock, random := &vtime.Clock{}, rand.New(rand.NewPCG(s.seed, 1))
	radio.SenseRange, radio.Range = radio.SenseRange*s.reach/radio.Range, s.reach
	medium := air.New(clock, radio, s.trace, random)
	mesh := sim.NewMesh(clock, medium, sim.Routing{Config: dsr.DefaultConfig(), Backups: true}, random)
	lose := func(pair movement.Pair, percent int) {
		medium.SetLink(pair[0], pair[1], air.Link{Loss: float64(percent) / 100})
		medium.SetLink(pair[1], pair[0], air.Link{Loss: float64(percent) / 100})
	}
	if s.links != nil {
		for _, pair := range s.trace.InRange(0, s.reach) {
			lose(pair, 100)
		}
		for _, pair := range s.links {
			lose(pair, 0)
		}
	}
	for _, e := range s.events {
		clock.NewTimer(func() {
			if e.kind == setLoss {
				lose(e.link, e.loss)
			} else if mesh.Stop(e.node); e.kind == restart {
				mesh.Start(e.node)
			}
		}).Set(e.at)
	}
	traffic := s.startTraffic(clock, mesh, random)
	clock.RunUntil(s.duration + drainTime)

	const ethernetHeader = 14
	stats := medium.Stats()
	result := Result{Frames: stats.Frames, Bytes: stats.FrameBytes + ethernetHeader*stats.Frames}
	for i, f := range s.flows {
		var packets lab.Packets
		for sent, arrived := range traffic[i].Fates() {
			packets = append(packets, lab.Packet{Sent: time.Time{}.Add(sent), Arrived: time.Time{}.Add(arrived), Copies: int(min(arrived, 1))})
		}
		result.Flows = append(result.Flows, f.result(packets, traffic[i].Duplicates()))
	}
	return result
}

// startTraffic tells the flows apart by their UDP ports.
func (s *Scenario) startTraffic(clock *vtime.Clock, mesh *sim.Mesh, random *rand.Rand) (traffic []*sim.Traffic) {
	const protocolAt, portAt, udp = 9, 20, 17
	for i, f := range s.flows {
		t := sim.NewTraffic(clock, random, func(from, to int, packet []byte) {
			binary.BigEndian.PutUint16(packet[portAt:], uint16(i))
			mesh.Send(from, to, packet)
		})
		t.Add(sim.Flow{From: f.from, To: f.to, Start: f.start, Stop: f.stop, Gap: f.gap, Payload: f.size})
		traffic = append(traffic, t)
	}
	mesh.OnDelivery = func(node int, packet []byte) {
		if packet[protocolAt] == udp {
			traffic[binary.BigEndian.Uint16(packet[portAt:])].Receive(node, packet)
		}
	}
	return traffic
}
