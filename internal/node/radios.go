package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/pkg/ifaces"
)

// radios keeps a link open on each configured interface that exists.
type radios struct {
	mesh   netip.Prefix
	guard  func(iface string) error // hides an interface's frames from the kernel
	engine *engine
	health *health
	log    *slog.Logger

	mu      sync.Mutex // guards all
	all     []radio    // by interface number
	readers sync.WaitGroup
}

type radio struct {
	name   string
	link   *ifaces.Link // nil while the interface is absent
	missed bool         // its absence has been logged
}

func newRadios(cfg config.Config, mesh netip.Prefix, filter *ifaces.Filter, e *engine, h *health, log *slog.Logger) *radios {
	r := &radios{mesh: mesh, guard: filter.Isolate, engine: e, health: h, log: log}
	if cfg.Open {
		r.guard = filter.Guard
	}
	for _, name := range cfg.Interfaces {
		r.all = append(r.all, radio{name: name})
	}
	return r
}

func (r *radios) watch(ctx context.Context) {
	ifaces.WatchLinks(ctx, func() {
		if err := r.refresh(); err != nil {
			r.log.Error("cannot use an interface", "error", err)
		}
	})
}

// refresh closes the links whose interfaces have gone, and opens those that have come.
func (r *radios) refresh() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var errs []error
	for number := range r.all {
		radio := &r.all[number]
		if radio.link != nil && radio.link.Gone() {
			r.detach(number)
		}
		if radio.link != nil {
			continue
		}
		switch err := r.open(number); {
		case err == nil:
			radio.missed = false
			r.log.Info("using interface", "interface", radio.name, "mac", radio.link.MAC(), "mtu", radio.link.MTU())
		case !errors.Is(err, ifaces.ErrAbsent):
			errs = append(errs, err)
		case !radio.missed:
			radio.missed = true
			r.log.Warn("interface is absent; it will be used when it appears", "interface", radio.name)
		}
	}
	return errors.Join(errs...)
}

func (r *radios) open(number int) error {
	name := r.all[number].name
	link, err := ifaces.OpenLink(name, r.mesh)
	if err != nil {
		return err
	}
	if err := r.guard(name); err != nil {
		link.Close()
		return fmt.Errorf("%s: %w", name, err)
	}
	r.all[number].link = link
	port := &port{number: number, link: link}
	r.engine.attach(number, port)
	r.readers.Go(func() {
		if err := r.engine.readPort(port); err != nil {
			r.log.Error("cannot read from an interface", "interface", name, "error", err)
		}
	})
	return nil
}

func (r *radios) detach(number int) {
	r.engine.attach(number, nil)
	r.all[number].link.Close()
	r.all[number].link = nil
}

func (r *radios) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, radio := range r.all {
		if radio.link != nil {
			radio.link.Close()
		}
	}
	r.readers.Wait()
}

// describe lists the interfaces, and counts the frames that were too long for them to read.
func (r *radios) describe() (list []control.Interface, oversized uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, radio := range r.all {
		row := control.Interface{Name: radio.name}
		if link := radio.link; link != nil {
			row.Up, row.MAC, row.MTU = true, link.MAC().String(), link.MTU()
			oversized += link.Oversized()
		}
		list = append(list, row)
	}
	return list, oversized
}

// signal returns the strength in dBm at which a neighbour was last heard, or 0 if that is not known.
func (r *radios) signal(int, ifaces.MAC) int { return 0 }
