package node

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/pkg/ifaces"
	"github.com/manetd/manetd/pkg/ifaces/wifi"
)

// driverPatience is how long start-up and exit wait for a driver.
const driverPatience = 5 * time.Second

// radios keeps a link open on each configured interface that exists. Each has a
// goroutine of its own, so a driver that hangs holds up nothing else.
type radios struct {
	mesh   netip.Prefix
	guard  func(iface string) error // hides an interface's frames from the kernel
	engine *engine
	health *health
	log    *slog.Logger

	all       []*radio // by interface number
	stopping  chan struct{}
	attaching sync.Mutex // keeps the tunnel's MTU in step with the router's
}

func newRadios(cfg config.Config, mesh netip.Prefix, filter *ifaces.Filter, e *engine, h *health, log *slog.Logger) *radios {
	rs := &radios{mesh: mesh, guard: filter.Isolate, engine: e, health: h, log: log, stopping: make(chan struct{})}
	if cfg.Open {
		rs.guard = filter.Guard
	}
	network := wifi.Network{Mode: wifi.IBSS, SSID: cfg.SSID, Channel: cfg.Channel, Country: cfg.Country}
	if cfg.Join == wifi.Mesh.String() {
		network.Mode = wifi.Mesh
	}
	for _, name := range cfg.Interfaces {
		if cfg.Join == "" {
			rs.add(name, nil)
		} else {
			rs.add(name, wifi.NewMember(name, network, log))
		}
	}
	return rs
}

func (rs *radios) add(name string, m member) {
	r := &radio{
		radios: rs, number: len(rs.all), name: name, member: m,
		changed: make(chan struct{}, 1), firstTry: make(chan error, 1), stopped: make(chan struct{}),
	}
	r.signals.ask = func() (map[ifaces.MAC]int, error) { return wifi.Signals(name) }
	rs.all = append(rs.all, r)
	go r.run()
}

// start makes the first try at each interface, and returns the errors that
// waiting will not cure. A try that takes too long goes on in the background.
func (rs *radios) start() error {
	rs.recheck()
	ctx, cancel := context.WithTimeout(context.Background(), driverPatience)
	defer cancel()
	var errs []error
	for _, r := range rs.all {
		if err, _ := receive(ctx, r.firstTry); err != nil {
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

// watch follows the kernel's news of interfaces until ctx ends.
func (rs *radios) watch(ctx context.Context) { ifaces.WatchLinks(ctx, rs.recheck) }

func (rs *radios) recheck() {
	for _, r := range rs.all {
		r.recheck()
	}
}

// close puts each interface back as it was found, if its driver answers.
func (rs *radios) close() {
	close(rs.stopping)
	ctx, cancel := context.WithTimeout(context.Background(), driverPatience)
	defer cancel()
	for _, r := range rs.all {
		if _, answered := receive(ctx, r.stopped); !answered {
			rs.log.Warn("the driver does not answer; the interface is left as it is", "interface", r.name)
		}
	}
}

// receive waits for c until ctx ends. What c already holds is taken even then.
func receive[T any](ctx context.Context, c <-chan T) (value T, ok bool) {
	select {
	case value = <-c:
		return value, true
	case <-ctx.Done():
	}
	select {
	case value = <-c:
		return value, true
	default:
		return value, false
	}
}

// describe lists the interfaces, and counts the frames that were too long for them to read.
func (rs *radios) describe() (list []control.Interface, oversized uint64) {
	for _, r := range rs.all {
		row := control.Interface{Name: r.name}
		if link := r.link.Load(); link != nil {
			row.Up, row.MAC, row.MTU = r.up.Load(), link.MAC().String(), link.MTU()
			oversized += link.Oversized()
		}
		list = append(list, row)
	}
	return list, oversized
}

// signal returns the strength in dBm at which a neighbour was last heard, or 0 if that is not known.
func (rs *radios) signal(number int, neighbor ifaces.MAC) int {
	r := rs.all[number]
	if link := r.link.Load(); link == nil || !link.Physical() {
		return 0
	}
	return r.signals.of(neighbor)
}
