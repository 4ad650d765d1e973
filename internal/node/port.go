package node

import (
	"time"

	"github.com/manetd/manetd/internal/seal"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/ifaces"
)

// A port is an open radio, and in a closed mesh the seal on its frames. The engine's lock guards it.
type port struct {
	number int
	link   *ifaces.Link
	seal   *seal.Endpoint // nil in an open mesh
	opened seal.Output

	// The batch being written: its frames, what each holds for the router, and the sealed bytes.
	frames   []ifaces.Frame
	contents [][]byte
	sealed   []byte
}

// attach makes p the interface with this number; nil takes the interface away.
func (e *engine) attach(number int, p *port) {
	mtu := ethernetMTU
	e.step(func(time.Time) {
		e.ports[number] = p
		for _, p := range e.ports {
			if p != nil {
				mtu = min(mtu, p.link.MTU())
			}
		}
		if len(e.keys) > 0 {
			mtu -= seal.Overhead
			if p != nil {
				p.seal = seal.NewEndpoint(seal.MAC(p.link.MAC()), e.keys)
			}
		}
		e.router.SetMTU(mtu)
	})
	if err := e.tunnel.SetMTU(mtu - dsr.Overhead); unlessClosed(err) != nil {
		e.log.Warn("cannot set the MTU", "interface", TunnelName, "error", err)
	}
}

// readPort feeds the router from one radio, until its link is closed or fails.
func (e *engine) readPort(p *port) error {
	for {
		frames, err := p.link.ReadBatch()
		if err != nil {
			return unlessClosed(err)
		}
		e.step(func(now time.Time) {
			for _, f := range frames {
				if content := e.admit(now, p, f); content != nil {
					e.tap.heard(now, p, f, content)
					e.router.Receive(now, dsr.Frame{Port: p.at(dsr.MAC(f.Peer)), Data: content}, &e.out)
				}
			}
			e.followHandshakes(now, p)
		})
	}
}

// readReports passes on what the driver says of lost frames, until the link is closed or fails.
func (e *engine) readReports(p *port) error {
	return p.link.WatchUndelivered(func(to ifaces.MAC) {
		e.step(func(now time.Time) { e.router.Undelivered(now, p.at(dsr.MAC(to)), &e.out) })
	})
}

func (p *port) at(mac dsr.MAC) dsr.Port { return dsr.Port{Interface: p.number, MAC: mac} }

// admit returns what a frame holds for the router, if anything.
func (e *engine) admit(now time.Time, p *port, f ifaces.Frame) []byte {
	switch sealed := f.EtherType == ifaces.EtherTypeSealed; {
	case !sealed && p.seal == nil:
		if len(e.strangers) > 0 {
			e.strangers.forget(p, f.Peer)
		}
		return f.Data
	case !sealed:
		e.meetStranger(now, p, f.Peer, isOpen)
	case p.seal == nil:
		e.meetStranger(now, p, f.Peer, isClosed)
	default:
		if content, ok := p.seal.Open(now, seal.MAC(f.Peer), f.Broadcast, f.Data, &p.opened); ok {
			return content
		}
	}
	e.refused++
	return nil
}

// followHandshakes queues the seal's own frames, ahead of the router's, and acts on its news.
func (e *engine) followHandshakes(now time.Time, p *port) {
	for _, f := range p.opened.Frames {
		p.queue(ifaces.MAC(f.To), ifaces.EtherTypeSealed, f.Data, nil)
	}
	for _, mac := range p.opened.Trusted {
		e.strangers.forget(p, ifaces.MAC(mac))
		e.router.Unheard(now, p.at(dsr.MAC(mac)), &e.out)
	}
	for _, mac := range p.opened.OtherKey {
		e.meetStranger(now, p, ifaces.MAC(mac), hasOtherKey)
	}
	p.opened.Reset()
}

func (p *port) queue(to ifaces.MAC, etherType uint16, data, content []byte) {
	p.frames, p.contents = append(p.frames, ifaces.Frame{Peer: to, EtherType: etherType, Data: data}), append(p.contents, content)
}

// write sends what is queued on p, and the router's frames that are meant for it.
func (e *engine) write(now time.Time, p *port) {
	for _, f := range e.out.Frames {
		if f.Interface != p.number && f.Interface != dsr.AllInterfaces {
			continue
		}
		if e.tap.sent(now, p, f); p.seal == nil {
			p.queue(ifaces.MAC(f.MAC), ifaces.EtherTypeIPv4, f.Data, f.Data)
		} else {
			start := len(p.sealed)
			p.sealed = p.seal.Seal(p.sealed, now, seal.MAC(f.MAC), f.Data)
			p.queue(ifaces.MAC(f.MAC), ifaces.EtherTypeSealed, p.sealed[start:], f.Data)
		}
	}
	if len(p.frames) == 0 {
		return
	}
	if err := p.link.WriteBatch(p.frames, func(i int) { e.router.Refused(now, p.contents[i]) }); err != nil {
		e.journal.fault(now, p.link.Name(), err)
	}
	p.frames, p.contents, p.sealed = p.frames[:0], p.contents[:0], p.sealed[:0]
}
