package meshtest

import (
	"encoding/binary"
	"time"
)

const protoUDP = 17

// A Flow is a stream of numbered packets.
type Flow struct {
	From, To int
	Size     int           // of each payload; at least 8
	Gap      time.Duration // between packets

	mesh *Mesh
	id   uint32
	sent uint32
}

// Flow returns a stream of 100 small packets a second, which has sent nothing yet.
func (m *Mesh) Flow(from, to int) *Flow {
	return &Flow{From: from, To: to, Size: 64, Gap: 10 * time.Millisecond, mesh: m, id: m.Random.Uint32()}
}

// Send sends the next packet.
func (f *Flow) Send() {
	payload := make([]byte, f.Size)
	binary.BigEndian.PutUint64(payload, uint64(f.id)<<32|uint64(f.sent))
	f.sent++
	f.mesh.Send(f.From, f.To, Packet(f.From, f.To, protoUDP, 0, payload))
}

// Run sends for this long.
func (f *Flow) Run(d time.Duration) {
	for range d / f.Gap {
		f.Send()
		f.mesh.Run(f.Gap)
	}
}

// A Result is what has become of a flow's packets.
type Result struct {
	Sent, Lost, Duplicated int
	Outage                 time.Duration // the longest time between two arrivals
}

// Result counts the packets that have arrived by now.
func (f *Flow) Result() Result {
	result := Result{Sent: int(f.sent), Lost: int(f.sent)}
	seen := map[uint32]bool{}
	var last time.Time
	for _, a := range f.mesh.Nodes[f.To].Inbox {
		if len(a.Packet) < 28 || a.Packet[9] != protoUDP || binary.BigEndian.Uint32(a.Packet[20:]) != f.id {
			continue
		}
		if number := binary.BigEndian.Uint32(a.Packet[24:]); seen[number] {
			result.Duplicated++
		} else {
			seen[number] = true
			result.Lost--
		}
		if !last.IsZero() {
			result.Outage = max(result.Outage, a.At.Sub(last))
		}
		last = a.At
	}
	return result
}

// Whole reports whether every packet arrived, once.
func (r Result) Whole() bool { return r.Sent > 0 && r.Lost == 0 && r.Duplicated == 0 }
