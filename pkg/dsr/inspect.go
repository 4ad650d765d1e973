package dsr

import (
	"cmp"
	"slices"
	"time"
)

// A RouteKind says what a held route is for.
type RouteKind uint8

// The kinds of route.
const (
	Primary RouteKind = iota // this node's packets take it, or others' are passing along it
	Backup                   // it stands by for when the primary fails
	Cached                   // it is known, and not in use
)

func (k RouteKind) String() string { return [...]string{"primary", "backup", "cached"}[k] }

// A Route is a route that this node holds.
type Route struct {
	Path Path // from this node on
	Kind RouteKind
}

// leftAfter is for how long others' packets must have taken another route for this one to count as left.
const leftAfter = 500 * time.Millisecond

// Routes lists every route held, by destination and kind.
func (r *Router) Routes(now time.Time) []Route {
	r.begin(now, nil)
	var routes []Route
	own := map[Addr]bool{}
	for _, dst := range r.flows.Keys() {
		if f := r.flowTo(dst); f.route != nil && !f.sentAt.IsZero() {
			routes, own[dst] = append(routes, Route{slices.Clone(f.route), Primary}), true
		}
	}
	var all []Held
	for _, cache := range r.caches {
		all = append(all, cache.All(now)...)
	}
	lastData := map[Addr]time.Time{}
	for _, held := range all {
		if dst := held.Route.Last(); held.Origin == FromData && now.Sub(held.UsedAt) < activeFor && !own[dst] {
			lastData[dst] = later(lastData[dst], held.UsedAt)
		}
	}
	routes = slices.Grow(routes, len(all))
	for _, held := range all {
		kind := Cached
		if held.Origin == FromSetup {
			kind = Backup
		} else if last, busy := lastData[held.Route.Last()]; busy && held.Origin == FromData && last.Sub(held.UsedAt) < leftAfter {
			kind = Primary
		}
		routes = append(routes, Route{held.Route, kind})
	}
	// Of equal paths, the one of the first kind stays.
	slices.SortFunc(routes, func(a, b Route) int {
		return cmp.Or(slices.CompareFunc(a.Path, b.Path, compareAddrs), cmp.Compare(a.Kind, b.Kind))
	})
	routes = slices.CompactFunc(routes, func(a, b Route) bool { return slices.Equal(a.Path, b.Path) })
	slices.SortStableFunc(routes, func(a, b Route) int {
		return cmp.Or(compareAddrs(a.Path.Last(), b.Path.Last()), cmp.Compare(a.Kind, b.Kind), len(a.Path)-len(b.Path))
	})
	if r.backups != nil {
		r.markStandIns(routes)
	}
	return routes
}

// markStandIns names a backup for each primary that has none from a BR-setup, as when a flow
// has moved onto that one. No review would bring another while a sound cached route is held.
func (r *Router) markStandIns(sorted []Route) {
	for i := 1; i < len(sorted); i++ {
		if sorted[i-1].Kind != Primary {
			continue
		}
		for j := i; j < len(sorted) && sorted[j].Kind == Cached && sorted[j].Path.Last() == sorted[i-1].Path.Last(); j++ {
			if _, state := r.links.worst(sorted[j].Path); state == Up {
				sorted[j].Kind = Backup
				sorted[i], sorted[j] = sorted[j], sorted[i]
				break
			}
		}
	}
}

func compareAddrs(a, b Addr) int { return cmp.Compare(a.number(), b.number()) }

// A Neighbor is a node that has been heard, with what is measured of the link to it.
type Neighbor struct {
	Address Addr
	Port    Port
	State   LinkState
	Loss    float64       // from 0 to 1
	RTT     time.Duration // 0 before the first acknowledgement
	Cost    Cost
	HeardAt time.Time
}

// Neighbors lists the nodes heard within the route cache's timeout, by address.
func (r *Router) Neighbors(now time.Time) []Neighbor {
	var list []Neighbor
	for _, n := range r.neighbors.Values() {
		if n.port.present && now.Sub(n.heardAt) < r.config.RouteCacheTimeout {
			list = append(list, Neighbor{n.addr, n.port.value, n.state(), float64(n.quality.loss()), n.quality.rtt, n.quality.cost(now), n.heardAt})
		}
	}
	slices.SortFunc(list, func(a, b Neighbor) int { return compareAddrs(a.Address, b.Address) })
	return list
}

// A Trouble is what a node holds against a link, near or far.
type Trouble struct {
	Link  Link
	State LinkState
	Cost  Cost
}

// Troubles lists, in no order, the links that are suspect, broken or dearer than a Hop.
func (r *Router) Troubles(now time.Time) (list []Trouble) {
	r.begin(now, nil)
	for link, note := range r.links.notes {
		list = append(list, Trouble{link, note.state, max(note.cost, Hop)})
	}
	return list
}

// Counters returns what the router has counted so far.
func (r *Router) Counters() Counters { return r.counters }

// Forks reports whether this node is a backup node on its way to dst: whether it holds a sound route by another neighbour too.
func (r *Router) Forks(now time.Time, dst Addr) bool {
	r.begin(now, nil)
	route := r.flowTo(dst).route
	return route != nil && r.findAvoiding(dst, Path{route[1], r.self}) != nil
}

// Congested reports whether acknowledgements are so slow that optional traffic should wait.
func (r *Router) Congested(now time.Time) bool {
	r.begin(now, nil)
	return r.congested()
}
