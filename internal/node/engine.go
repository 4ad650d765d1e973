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
	"github.com/manetd/manetd/internal/edge"
	"github.com/manetd/manetd/internal/host"
	"github.com/manetd/manetd/internal/seal"
	"github.com/manetd/manetd/pkg/dbr2p"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/geocast"
	"github.com/manetd/manetd/pkg/ifaces"
)

// An engine drives the router. Whichever goroutine has input (a radio's reader,
// the tunnel's, the timer or a caller) takes the lock, steps the router and
// writes out the result itself, so a packet never waits for another goroutine.
type engine struct {
	prefix  netip.Prefix
	self    dsr.Addr
	name    string
	tunnel  *ifaces.Tunnel
	log     *slog.Logger
	locator locator

	mu        sync.Mutex // guards all below
	router    *dsr.Router
	out       dsr.Output
	geocast   *geocast.Node
	cast      geocast.Output
	listeners map[channel]listener
	outcomes  map[geocast.ID]chan<- geocast.Outcome // of the messages that someone waits for
	ports     []*port                               // by interface number; nil while absent
	keys      []seal.Key                            // none in an open mesh
	strangers strangers
	refused   uint64 // frames that were not the mesh's, or not authentic and new
	timer     *time.Timer
	armed     time.Time // when the timer fires; zero if it will not
	stopped   bool
	observers []func(dsr.Event)
	providers []dsr.Provider
	border    *edge.Border
	waiters   waiters
	journal   journal
	pace      pace
	tap       tap

	packets [][]byte // scratch
}

func newEngine(address netip.Prefix, cfg config.Config, keys []seal.Key, tunnel *ifaces.Tunnel, log *slog.Logger) *engine {
	e := &engine{
		prefix: address.Masked(), self: address.Addr().As4(), name: cfg.Name, tunnel: tunnel, log: log,
		ports: make([]*port, len(cfg.Interfaces)), keys: keys, waiters: waiters{}, journal: journal{log: log},
	}
	options := dsr.Options{Address: e.self, Config: cfg.Routing, MTU: ethernetMTU, Random: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))}
	options.Provider, options.Pinned = e.provide, cfg.Address.IsValid()
	if cfg.Backups {
		options.Backups = dbr2p.New(e.self, cfg.Routing, cfg.BackupWindow)
	}
	e.router = dsr.NewRouter(options)
	e.geocast = geocast.New(geocast.Options{Address: address.Addr(), Range: cfg.RadioRange, Random: options.Random})
	e.listeners, e.outcomes = map[channel]listener{}, map[geocast.ID]chan<- geocast.Outcome{}
	e.locator.latest.Store(&fix{position: cfg.Position})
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
	for e.flush(now); e.carryOutCast(now); {
		e.flush(now)
	}
	e.arm(e.router.Wake())
	e.arm(e.geocast.Wake())
}

// arm never puts the timer off: one that fires early only costs an idle Advance.
func (e *engine) arm(wake time.Time) {
	if !wake.IsZero() && (e.armed.IsZero() || wake.Before(e.armed)) {
		e.armed = wake
		e.timer.Reset(time.Until(wake))
	}
}

func (e *engine) advance() {
	e.step(func(now time.Time) {
		e.armed = time.Time{}
		e.router.Advance(now, &e.out)
		e.caster(now).Advance(now, &e.cast)
	})
}

func (e *engine) stop() {
	e.step(func(time.Time) { e.stopped = true })
	e.timer.Stop()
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
				if to, ok := e.route(now, packet); ok {
					e.router.Send(now, packet, to, &e.out)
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

func (e *engine) flush(now time.Time) {
	if e.pace.count(now, len(e.out.Frames)+len(e.out.Deliveries)) {
		host.PreferBatches(e.pace.heavy)
	}
	for _, p := range e.ports {
		if p != nil {
			e.write(now, p)
		}
	}
	e.packets = e.packets[:0]
	for _, d := range e.out.Deliveries {
		if e.accepts(now, d) {
			e.packets = append(e.packets, d.Packet)
		}
	}
	if len(e.packets) > 0 {
		if err := e.tunnel.WriteBatch(e.packets); err != nil {
			e.journal.fault(now, TunnelName, err)
		}
	}
	for _, event := range e.out.Events {
		if event.Kind == dsr.DatagramHeard {
			e.hearDatagram(now, event)
			continue
		}
		e.waiters.notify(event)
		e.journal.record(now, event)
		for _, observer := range e.observers {
			observer(event)
		}
	}
	e.out.Reset()
}

// observe adds a listener for the router's events. It is called with the engine's lock held, and must not block.
func (e *engine) observe(observer func(dsr.Event)) {
	e.step(func(time.Time) { e.observers = append(e.observers, observer) })
}

// offer adds a provider of services. It is called with the engine's lock held, and must not block.
func (e *engine) offer(provider dsr.Provider) {
	e.step(func(time.Time) { e.providers = append(e.providers, provider) })
}

func (e *engine) provide(service string) (detail string, offered bool) {
	for _, provider := range e.providers {
		if detail, offered = provider(service); offered {
			break
		}
	}
	return detail, offered
}
