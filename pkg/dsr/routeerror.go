package dsr

import "slices"

// reportBreak starts the cache update for a link of this node's own. sources
// are the ways back to the nodes whose packets were stuck on it, and salvage is the count of the last such packet.
func (r *Router) reportBreak(broken Break, sources []Path, salvage uint8) {
	holders := r.forget(broken)
	e := routeError{kind: nodeUnreachable, salvage: salvage, reporter: r.self, lost: broken.Link.To, informed: []Addr{r.self}}
	e.tellFarSide = slices.Contains(holders.Neighbors, e.lost) || slices.Contains(holders.Former, e.lost)
	r.notify(e, holders, sources)
}

// warnOfBreak tells the source of a packet that its route has a link that is known to be broken.
func (r *Router) warnOfBreak(p *packet, link Link) {
	if p.carriesData() && r.mayWarn(p, link, linkBroken) {
		e := routeError{kind: nodeUnreachable, salvage: p.salvage, reporter: link.From, lost: link.To}
		r.notify(e, Holders{}, []Path{p.behind().Reversed()})
	}
}

// receiveErrors runs the cache update for each Route Error in p, on relays too.
func (r *Router) receiveErrors(p *packet) {
	for i := range p.errors {
		e := p.errors[i]
		if e.kind != nodeUnreachable || !(Path{e.reporter, e.lost}).valid() || r.knowsBetter(e.link()) {
			continue
		}
		if r.links.get(e.link()).state != Broken {
			r.emit(Event{Kind: BreakReported, Path: Path{e.reporter, e.lost}})
		}
		holders := r.forget(Break{Link: e.link()})
		e.informed = appendNew(slices.Clone(e.informed), p.src, r.self)
		e.informed = appendNew(e.informed, p.path...)
		e.tellFarSide = e.tellFarSide && e.lost != r.self
		if r.notify(e, holders, nil) {
			p.errors[i].tellFarSide = false
		}
	}
}

// knowsBetter reports whether link is this node's own, by its report, and works again.
func (r *Router) knowsBetter(link Link) bool {
	n, ok := r.neighbors.Peek(link.To)
	return link.From == r.self && ok && !n.lost
}

func (r *Router) forget(broken Break) Holders {
	r.links.mark(broken.Link, Broken, r.now.Add(brokenLifetime))
	r.dropFlowsOver(broken.Link)
	var all Holders
	for _, cache := range r.caches {
		h := cache.Remove(r.now, broken)
		all.Neighbors, all.Former = appendNew(all.Neighbors, h.Neighbors...), appendNew(all.Former, h.Former...)
		all.Beyond, all.Unsure = append(all.Beyond, h.Beyond...), all.Unsure || h.Unsure
	}
	return all
}

// notify sends e along the given routes, and to each holder that neither they
// nor e's reference list cover. It reports whether it has told the far side.
func (r *Router) notify(e routeError, holders Holders, routes []Path) (toldFarSide bool) {
	if e.tellFarSide {
		if route := r.wayRound(e.lost, holders.Beyond); route != nil {
			routes, e.tellFarSide, toldFarSide = append(routes, route), false, true
		}
	}
	// The longest routes go first, since they cover the nodes on them.
	slices.SortStableFunc(routes, func(a, b Path) int { return len(b) - len(a) })
	for _, neighbor := range holders.Neighbors {
		if (Link{r.self, neighbor}).undirected() != e.link().undirected() {
			routes = append(routes, Path{r.self, neighbor})
		}
	}
	routes = slices.DeleteFunc(routes, func(route Path) bool {
		covered := slices.Contains(e.informed, route.Last())
		if !covered {
			e.informed = appendNew(e.informed, route...)
		}
		return covered
	})
	// One broadcast does for former holders. Asking each for an Ack would find
	// more old links broken, and set off as many updates more.
	broadcast := holders.Unsure || slices.ContainsFunc(holders.Former, func(former Addr) bool {
		return !slices.Contains(e.informed, former) && (Link{r.self, former}).undirected() != e.link().undirected()
	})
	// The newest names matter most to the nodes that are told next.
	e.informed = e.informed[max(0, len(e.informed)-maxInformed):]
	for _, route := range routes {
		p := newPacket(route)
		e.to = p.dst
		p.errors = []routeError{e}
		r.dispatch(&p, 0)
	}
	if broadcast {
		r.broadcastError(e)
	}
	return toldFarSide
}

// wayRound returns the cheapest sound route to the far side of a break, or nil.
func (r *Router) wayRound(farEnd Addr, beyond []Addr) Path {
	metric := Metric(r.links.cost)
	var best Path
	least := Avoid
	for _, node := range append([]Addr{farEnd}, beyond...) {
		if route := r.find(node, metric).Route; route != nil && metric.of(route) < least {
			best, least = route, metric.of(route)
		}
	}
	return best
}

// broadcastError tells all neighbours of a break, once. The error rides on a
// request that nobody answers or relays, since only requests are broadcast.
func (r *Router) broadcastError(e routeError) {
	if !r.warningDue(warning{link: e.link().undirected(), news: linkBroken}, brokenLifetime) {
		return
	}
	p := r.newRequest(Addr{}, 1)
	e.to, e.informed = broadcastAddr, nil
	p.errors = []routeError{e}
	r.put(everyone, &p)
}

func appendNew(list []Addr, addrs ...Addr) []Addr {
	for _, a := range addrs {
		if !slices.Contains(list, a) {
			list = append(list, a)
		}
	}
	return list
}
