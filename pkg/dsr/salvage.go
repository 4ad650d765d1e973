package dsr

import "slices"

// divert takes p off its route if a link ahead is suspect and there is another
// way, or if one is broken. It reports whether it has dealt with p.
func (r *Router) divert(p *packet, tries int) bool {
	link, state := r.links.worst(p.ahead())
	switch {
	case len(p.replies) > 0 && !p.carriesData():
		return state == Broken // a reply proves its route only by retracing it
	case state == Up:
		return tries > 1 && r.leaveBadLink(p, tries)
	}
	f := r.flowTo(p.dst)
	if state == Broken {
		r.warnOfBreak(p, link)
	} else if link.From == r.self && p.carriesData() && r.backups != nil {
		r.failLink(p, link, f)
	}
	switch {
	case state == Suspect && !f.surerThan(Metric(r.links.cost).of(p.ahead())):
		return false
	case f.route != nil:
		if link.From == r.self && p.carriesData() {
			r.noteBypass(r.neighbor(link.To), f.route)
		}
		r.salvage(p, f.route, tries)
	case p.carriesData():
		r.await(p)
	}
	return true
}

// noteBypass tells the caller, once in each silence, that a neighbour's packets have got another way.
func (r *Router) noteBypass(n *neighbor, route Path) {
	if n.misses > 0 && !n.bypassedFor.Equal(n.silentSince) {
		n.bypassedFor = n.silentSince
		r.emit(Event{Kind: LinkBypassed, Node: n.addr, Path: slices.Clone(route), Took: r.now.Sub(n.silentSince)})
	}
}

// leaveBadLink salvages a packet that keeps getting lost, if a cheaper route is held.
func (r *Router) leaveBadLink(p *packet, tries int) bool {
	f := r.flowTo(p.dst)
	if !f.sure() || !f.cost.beats(Metric(r.links.cost).of(p.ahead())) {
		return false
	}
	r.salvage(p, f.route, tries)
	return true
}

func (r *Router) salvage(p *packet, route Path, tries int) {
	if !p.reroute(route) {
		r.counters.DroppedWornOut++
		return
	}
	if p.carriesData() {
		r.counters.PacketsSalvaged++
	}
	r.learnFromData(p)
	r.transmit(p, tries)
}
