package dsr

import "slices"

// newReply returns a Route Reply that travels along back and offers the node
// at its end the route onward from this node. It records what the first hop learns.
func (r *Router) newReply(back, onward Path) packet {
	p := newPacket(back)
	p.replies = []routeReply{{hops: slices.Concat(back.Reversed()[1:], onward[1:])}}
	r.cache.Shared(r.now, back[1], onward)
	return p
}

// receiveReplies learns the routes in p's Route Replies, from this node on. It
// reports false if p is not worth passing on, because its route is known to be broken.
func (r *Router) receiveReplies(p *packet, from *neighbor) bool {
	if len(p.replies) == 0 {
		return true
	}
	// A request has gone up these links and its reply has come down them.
	r.proven(from)
	for i := range p.receiver() {
		r.links.vouch(p.path.link(i))
	}
	useful := p.carriesData() || len(p.errors)+len(p.reports) > 0
	for _, reply := range p.replies {
		route := append(Path{p.dst}, reply.hops...)
		if reply.lastHopExternal {
			route = route[:len(route)-1]
		}
		at := slices.Index(route, r.self)
		if at < 0 || !route.valid() {
			useful = true // not on this node's way: someone else's business
			continue
		}
		if replier := slices.Index(route, p.src); replier >= 0 && replier < len(route)-1 {
			r.links.retract(route.link(replier))
		}
		lesson := Lesson{route[at:], Link{p.dst, route.Last()}, FromReply}
		if p.backup {
			lesson.Route, lesson.Origin = route, FromSetup
		}
		if _, state := r.links.worst(lesson.Route); state == Broken {
			continue
		}
		useful = true
		r.learn(lesson)
		if p.backup {
			continue
		}
		if p.dst != r.self {
			r.cache.Shared(r.now, p.path[p.receiver()+1], route[at:])
			continue
		}
		r.emit(Event{Kind: ReplyReceived, Node: p.src, Path: route})
		r.recognize(p, true)
		if p.offer.present && len(route) > 1 {
			r.receiveOffer(p.offer.value, route)
		}
	}
	return useful
}
