package node

import (
	"maps"
	"reflect"
	"time"

	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/internal/names"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/geocast"
	"github.com/manetd/manetd/pkg/ifaces"
)

// Status, Routes and Neighbors answer the control socket.

func (n *node) Status() control.Status {
	var counted dsr.Counters
	var cast geocast.Counters
	var refused uint64
	var keys int
	var heard []control.Stranger
	n.engine.step(func(now time.Time) {
		e := n.engine
		counted, refused, keys, heard = e.router.Counters(), e.refused, len(e.keys), e.strangers.list(now)
		cast = e.geocast.Counters()
	})
	interfaces, oversized := n.radios.describe()
	counted.FramesMalformed += oversized
	stored := n.cache.Stats()
	counters := byName(counted)
	counters["frames_refused"] = refused
	maps.Copy(counters, stored.Counters)
	maps.Copy(counters, byName(cast))
	return control.Status{
		Name: n.config.Name, Version: n.version, Address: n.address.Addr(), Prefix: n.address.Masked(),
		Uptime: time.Since(n.startedAt), Gateway: n.config.Gateway, Interfaces: interfaces, Keys: keys, Strangers: heard,
		Address6: names.Address6(n.address.Addr()), Exit: n.outside.exit(), Warnings: n.health.list(),
		Position:  n.engine.locator.at(time.Now()),
		Neighbors: len(n.Neighbors()), Routes: len(n.Routes()), Counters: counters,
		Cache: control.CacheStatus{Objects: stored.Objects, Bytes: stored.Bytes, Problem: stored.Problem, Head: stored.Head, Hints: stored.Hints, Gateway: stored.Gateway},
	}
}

// byName lists counters under their JSON names.
func byName[C dsr.Counters | geocast.Counters](counters C) map[string]uint64 {
	named := map[string]uint64{}
	for field, value := range reflect.ValueOf(counters).Fields() {
		named[field.Tag.Get("json")] = value.Uint()
	}
	return named
}

func (n *node) Routes() []control.Route {
	var held []dsr.Route
	n.engine.step(func(now time.Time) { held = n.engine.router.Routes(now) })
	routes := make([]control.Route, len(held))
	for i, route := range held {
		routes[i] = control.Route{Destination: route.Path.Last().IP(), Path: route.Path.IPs(), Kind: route.Kind.String()}
	}
	return routes
}

func (n *node) Neighbors() []control.Neighbor {
	var heard []dsr.Neighbor
	n.engine.step(func(now time.Time) { heard = n.engine.router.Neighbors(now) })
	neighbors := make([]control.Neighbor, len(heard))
	for i, h := range heard {
		neighbors[i] = control.Neighbor{
			Address: h.Address.IP(), Interface: n.config.Interfaces[h.Port.Interface], MAC: ifaces.MAC(h.Port.MAC).String(),
			SignalDBm: n.radios.signal(h.Port.Interface, ifaces.MAC(h.Port.MAC)),
			State:     h.State.String(), Loss: h.Loss, RTTMillis: control.Millis(h.RTT), Cost: float64(h.Cost) / float64(dsr.Hop),
		}
	}
	return neighbors
}
