package dsr

import (
	"slices"
	"time"
)

// seekFor is how long a search for a service goes on.
const seekFor = 2 * time.Second

// A Provider says whether this node offers a service, and may add up to
// MaxDetail bytes for the seeker. It is asked for each search that passes;
// nothing is advertised. It must not call the router.
type Provider func(service string) (detail string, offered bool)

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

// answerQuery replies to a search that came by way, if this node has what it seeks.
func (r *Router) answerQuery(q query, way Path) bool {
	if r.provider == nil || slices.Contains(q.except, r.self) {
		return false
	}
	detail, offered := r.provider(q.service)
	if !offered || len(detail) > MaxDetail {
		return false
	}
	answer := r.newReply(way.Reversed(), Path{r.self})
	answer.offer = some(offer{q.service, detail})
	r.dispatch(&answer, 0)
	return true
}

// receiveOffer weighs a provider's reply. Jitter may let a farther one answer
// first, so the others get a moment more, unless this one cannot be beaten.
func (r *Router) receiveOffer(o offer, route Path) {
	d := r.seeking(o.service)
	if d == nil || slices.Contains(d.query.value.except, route.Last()) {
		return
	}
	metric := Metric(r.links.cost)
	if d.best == nil {
		d.due = r.now.Add(time.Duration(len(route)-2) * r.config.BroadcastJitter)
	}
	if d.best == nil || metric.of(route) < metric.of(d.best) {
		d.best, d.detail = route, o.detail
	}
}
