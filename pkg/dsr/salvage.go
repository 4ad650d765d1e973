package dsr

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
	case state == Suspect && !f.sure():
		return false
	case f.route != nil:
		r.salvage(p, f.route, tries)
	case p.carriesData():
		r.await(p)
	}
	return true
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
