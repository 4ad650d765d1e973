package node

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/pkg/dbr2p"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/ifaces"
)

// An engine drives the router. Whichever goroutine has input (a radio's reader,
// the tunnel's, the timer or a caller) takes the lock, steps the router and
// writes out the result itself, so a packet never waits for another goroutine.
type engine struct {
	prefix netip.Prefix
	self   dsr.Addr
	tunnel *ifaces.Tunnel
	log    *slog.Logger

	mu      sync.Mutex // guards all below
	router  *dsr.Router
	out     dsr.Output
	links   []*ifaces.Link // by interface number; nil while absent
	timer   *time.Timer
	armed   time.Time // when the timer fires; zero if it will not
	stopped bool
	waiters waiters
	journal journal
	pace    pace

	frames  []ifaces.Frame // scratch
	packets [][]byte       // scratch
}

func newEngine(address netip.Prefix, cfg config.Config, tunnel *ifaces.Tunnel, log *slog.Logger) *engine {
	e := &engine{
		prefix: address.Masked(), self: address.Addr().As4(), tunnel: tunnel, log: log,
		links: make([]*ifaces.Link, len(cfg.Interfaces)), waiters: waiters{}, journal: journal{log: log},
	}
	options := dsr.Options{Address: e.self, Config: cfg.Routing, MTU: ethernetMTU, Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))}
	if cfg.Backups {
		options.Backups = dbr2p.New(e.self, cfg.Routing, cfg.BackupWindow)
	}
	e.router = dsr.NewRouter(options)
	e.timer = time.AfterFunc(time.Hour, e.advance)
	e.timer.Stop()
	return e
}

// step runs f with the router to itself, and carries out what the router asks for.
func (e *engine) step(f func(now time.Time)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.stopped {
		return
	}
	now := time.Now()
	f(now)
	e.flush(now)
	// A timer that fires early only costs an idle Advance, so it is never put off.
	if wake := e.router.Wake(); !wake.IsZero() && (e.armed.IsZero() || wake.Before(e.armed)) {
		e.armed = wake
		e.timer.Reset(time.Until(wake))
	}
}

func (e *engine) advance() {
	e.step(func(now time.Time) {
		e.armed = time.Time{}
		e.router.Advance(now, &e.out)
	})
}

func (e *engine) stop() {
	e.step(func(time.Time) { e.stopped = true })
	e.timer.Stop()
}

// readLink feeds the router from one radio, until the link is closed or fails.
func (e *engine) readLink(number int, link *ifaces.Link) error {
	for {
		frames, err := link.ReadBatch()
		if err != nil {
			return unlessClosed(err)
		}
		e.step(func(now time.Time) {
			for _, f := range frames {
				if f.EtherType == ifaces.EtherTypeIPv4 {
					e.router.Receive(now, dsr.Frame{Port: dsr.Port{Interface: number, MAC: dsr.MAC(f.Peer)}, Data: f.Data}, &e.out)
				}
			}
		})
	}
}

// readTunnel feeds the router from this host's applications, until the tunnel is closed or fails.
func (e *engine) readTunnel() error {
	for {
		packets, err := e.tunnel.ReadBatch()
		if err != nil {
			if err = unlessClosed(err); err != nil {
				return fmt.Errorf("reading %s: %w", TunnelName, err)
			}
			return nil
		}
		e.step(func(now time.Time) {
			for _, packet := range packets {
				if _, dst, ok := ipv4Ends(packet); ok && e.isHost(dst) {
					e.router.Send(now, packet, dst, &e.out)
				}
			}
		})
	}
}

func unlessClosed(err error) error {
	if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrClosed) {
		return nil
	}
	return err
}

func ipv4Ends(packet []byte) (src, dst dsr.Addr, ok bool) {
	if len(packet) < 20 || packet[0]>>4 != 4 {
		return src, dst, false
	}
	return dsr.Addr(packet[12:]), dsr.Addr(packet[16:]), true
}

// isHost reports whether a is in the mesh's prefix, and not its broadcast address.
func (e *engine) isHost(a dsr.Addr) bool {
	return e.prefix.Contains(a.IP()) && e.prefix.Contains(a.IP().Next())
}

func (e *engine) flush(now time.Time) {
	if e.pace.count(now, len(e.out.Frames)+len(e.out.Deliveries)) {
		ifaces.PreferBatches(e.pace.heavy)
	}
	if len(e.out.Frames) > 0 {
		for number, link := range e.links {
			if link != nil {
				e.writeFrames(now, number, link)
			}
		}
	}
	e.packets = e.packets[:0]
	for _, d := range e.out.Deliveries {
		// The mesh may reach this node, and nothing that lies behind it.
		if src, dst, ok := ipv4Ends(d.Packet); ok && dst == e.self && e.isHost(src) {
			e.packets = append(e.packets, d.Packet)
		}
	}
	if len(e.packets) > 0 {
		if err := e.tunnel.WriteBatch(e.packets); err != nil {
			e.journal.fault(now, TunnelName, err)
		}
	}
	for _, event := range e.out.Events {
		e.waiters.notify(event)
		e.journal.record(now, event)
	}
	e.out.Reset()
}

func (e *engine) writeFrames(now time.Time, number int, link *ifaces.Link) {
	e.frames = e.frames[:0]
	for _, f := range e.out.Frames {
		if f.Interface == number || f.Interface == dsr.AllInterfaces {
			e.frames = append(e.frames, ifaces.Frame{Peer: ifaces.MAC(f.MAC), EtherType: ifaces.EtherTypeIPv4, Data: f.Data})
		}
	}
	err := link.WriteBatch(e.frames, func(i int) { e.router.Refused(now, e.frames[i].Data) })
	if err != nil {
		e.journal.fault(now, link.Name(), err)
	}
}

// attach makes link the interface with this number; nil takes the interface away.
func (e *engine) attach(number int, link *ifaces.Link) {
	mtu := ethernetMTU
	e.step(func(time.Time) {
		e.links[number] = link
		for _, l := range e.links {
			if l != nil {
				mtu = min(mtu, l.MTU())
			}
		}
		e.router.SetMTU(mtu)
	})
	if err := e.tunnel.SetMTU(mtu - dsr.Overhead); unlessClosed(err) != nil {
		e.log.Warn("cannot set the MTU", "interface", TunnelName, "error", err)
	}
}

func (e *engine) offer(service string, offered bool) {
	e.step(func(time.Time) { e.router.Offer(service, offered) })
}
