package dsr

import (
	"slices"
	"time"
)

// seekFor is how long a search for a service goes on.
const seekFor = 2 * time.Second

// Offer says whether this node answers searches for a service. Nothing is advertised.
func (r *Router) Offer(service string, offered bool) {
	if offered {
		r.services[service] = true
	} else {
		delete(r.services, service)
	}
}

// Seek looks for the nearest other node that offers a service and is not among
// except. It ends in a ServiceFound or ServiceNotFound event. A search for the
// same service that is still running is left to finish instead.
func (r *Router) Seek(now time.Time, service string, except []Addr, out *Output) {
	r.begin(now, out)
	if r.seeking(service) != nil {
		return
	}
	d := &discovery{query: some(query{service, slices.Clone(except)})}
	if len(service) > MaxServiceName || len(except) > MaxExcept || !r.start(d, seekFor) {
		r.emit(Event{Kind: ServiceNotFound, Service: service})
	}
}

func (r *Router) seeking(service string) *discovery {
	for _, d := range r.discoveries {
		if d.query.present && d.query.value.service == service {
			return d
		}
	}
	return nil
}

func (r *Router) provides(q query) bool {
	return r.services[q.service] && !slices.Contains(q.except, r.self)
}

// receiveOffer weighs a provider's reply. Jitter may let a farther one answer
// first, so the others get a moment more, unless this one cannot be beaten.
func (r *Router) receiveOffer(service string, route Path) {
	d := r.seeking(service)
	if d == nil || slices.Contains(d.query.value.except, route.Last()) {
		return
	}
	metric := Metric(r.links.cost)
	if d.best == nil {
		d.due = r.now.Add(time.Duration(len(route)-2) * r.config.BroadcastJitter)
	}
	if d.best == nil || metric.of(route) < metric.of(d.best) {
		d.best = route
	}
}
