// Package dbr2p is the Dynamic Backup Routes Routing Protocol of Wang, Chen,
// Chao and Lee: it decides which backup routes a dsr.Router sets up, holds
// them, and says how a node switches to one when a link fails.
//
// Like the router it does no I/O and reads no clock. It departs from the paper
// in that the first reply does not wait for the other copies of a request, a
// backup serves both directions, and a copy is relayed only if it adds a way.
package dbr2p

import (
	"slices"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
)

// DefaultWindow is a Tc that lets a route a few hops longer than the first be heard of.
const DefaultWindow = 50 * time.Millisecond

const (
	// maxCopies is how many copies of one request a node may relay.
	maxCopies = 3
	// maxExtraHops is how much longer than the first copy's way a later one may be.
	maxExtraHops = 2
)

// A Protocol is one node's DBR²P. It implements [dsr.Backups].
type Protocol struct {
	window time.Duration
	routes dsr.RouteCache
}

// New returns the protocol for the node self. window is Tc: for how long after
// a request's first copy further ones count.
func New(self dsr.Addr, config dsr.Config, window time.Duration) *Protocol {
	// A cache table, so that the holders of a backup are told of a break like those of any route.
	return &Protocol{window, dsr.NewCacheTable(self, config.RouteCacheSize, config.RouteCacheTimeout)}
}

// Window returns Tc.
func (p *Protocol) Window() time.Duration { return p.window }

// Cache returns the backup route cache.
func (p *Protocol) Cache() dsr.RouteCache { return p.routes }

// Relay reports whether a later copy of a request adds a way: whether it gets
// round a link on which all the copies relayed so far depend.
func (*Protocol) Relay(relayed []dsr.Path, way dsr.Path) bool {
	first := relayed[0]
	if len(relayed) >= maxCopies || len(way) > len(first)+maxExtraHops {
		return false
	}
	for i := range len(first) - 1 {
		link := dsr.Link{From: first[i], To: first[i+1]}
		shared := !slices.ContainsFunc(relayed, func(r dsr.Path) bool { return !r.Crosses(link) })
		if shared && !way.Crosses(link) {
			return true
		}
	}
	return false
}

// Switch says what a node does with an LF-message on its way to the source.
func (*Protocol) Switch(f dsr.Failure) dsr.Response {
	switch {
	case f.Answered:
		return dsr.PassOn
	case f.HasBackup:
		return dsr.TakeOver // the first backup node upstream
	case f.AtSource && f.Lasting:
		return dsr.Rediscover // the backups are spent
	}
	return dsr.StandBy
}
