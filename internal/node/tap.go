package node

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/internal/feed"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/ifaces"
)

// A tap shows "manetd capture" the router's frames as an open mesh would carry them. The engine's lock guards it.
type tap struct {
	frames *feed.Feed[control.Frame]
	count  uint64
}

func (t *tap) heard(now time.Time, p *port, f ifaces.Frame, content []byte) {
	if !t.frames.Followed() {
		return
	}
	to := p.link.MAC()
	if f.Broadcast {
		to = ifaces.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	}
	t.add(now, f.Peer, to, content)
}

func (t *tap) sent(now time.Time, p *port, f dsr.Frame) {
	if t.frames.Followed() {
		t.add(now, p.link.MAC(), ifaces.MAC(f.MAC), f.Data)
	}
}

func (t *tap) add(now time.Time, from, to ifaces.MAC, content []byte) {
	t.count++
	data := slices.Concat(to[:], from[:], binary.BigEndian.AppendUint16(nil, ifaces.EtherTypeIPv4), content)
	t.frames.Add(control.Frame{Number: t.count, Time: now, Data: data})
}
