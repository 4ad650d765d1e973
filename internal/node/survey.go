package node

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/manetd/manetd/internal/atlas"
	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/geocast"
)

const (
	censusTakes = 1500 * time.Millisecond
	// A node answers after it has heard its neighbours pass the call on, and not at once with all others.
	answerAfter, answerSpread = 200 * time.Millisecond, 500 * time.Millisecond
	maxAnswersDue             = 16
)

// A survey is what the node knows of the rest of the mesh. The engine's lock guards it.
type survey struct {
	atlas      *atlas.Atlas
	calledAt   time.Time
	answersDue int
}

func (n *node) openSurvey() {
	n.survey = &survey{atlas: atlas.New()}
	n.engine.listen(censusChannel, n.hearCensus)
	n.engine.observe(func(event dsr.Event) {
		if entry, told := atlas.Entry(time.Now(), n.address.Addr(), event); told {
			n.survey.atlas.Note(entry)
			n.feeds.events.Add(entry)
		}
	})
}

// Explore asks the mesh who is there. Callers at about the same time share one flood.
func (n *node) Explore(ctx context.Context) (nodes []control.Node, err error) {
	e, s := n.engine, n.survey
	var start time.Time
	e.step(func(now time.Time) {
		if now.Sub(s.calledAt) > censusTakes {
			s.calledAt = now
			err = e.caster(now).Sweep(now, geocast.Sweep{Topic: censusChannel, Widening: geocast.Widest, Payload: []byte{atlas.Call}}, &e.cast)
		}
		start = s.calledAt
	})
	select {
	case <-time.After(time.Until(start.Add(censusTakes))):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	e.step(func(now time.Time) {
		s.atlas.ForgetBefore(start)
		nodes = append([]control.Node{n.describeSelf(now, start)}, s.atlas.MetSince(start)...)
	})
	return nodes, err
}

func (n *node) hearCensus(calledAt time.Time, d geocast.Delivery) {
	s := n.survey
	if node, err := atlas.DecodeAnswer(d.From, d.Payload); err == nil {
		s.atlas.Met(calledAt, node)
		return
	}
	if len(d.Payload) == 0 || d.Payload[0] != atlas.Call || len(d.Back) == 0 || s.answersDue >= maxAnswersDue {
		return
	}
	s.answersDue++
	time.AfterFunc(answerAfter+rand.N(answerSpread), func() {
		n.engine.step(func(now time.Time) {
			s.answersDue--
			self := n.describeSelf(now, calledAt.Add(-answerAfter))
			self.Hops = len(d.Back)
			n.engine.post(now, censusChannel, d.Back, atlas.EncodeAnswer(self))
		})
	})
}

// describeSelf lists the neighbours that were heard since a time. It runs under the engine's lock.
func (n *node) describeSelf(now, since time.Time) control.Node {
	cfg := n.config
	self := control.Node{Address: n.address.Addr(), Name: cfg.Name, Position: n.engine.locator.at(now), Gateway: cfg.Gateway}
	if cfg.Publish != "" {
		self.Sites = append(self.Sites, cfg.Name+".mesh")
	}
	for _, mirror := range cfg.Mirrors {
		self.Sites = append(self.Sites, mirror.Name+".mesh")
	}
	for _, neighbor := range n.engine.router.Neighbors(now) {
		if !neighbor.HeardAt.Before(since) {
			self.Neighbors = append(self.Neighbors, neighbor.Address.IP())
		}
	}
	return self
}

// graph returns the mesh as the node knows it, with the gateways that it uses marked as such.
func (n *node) graph(routes []control.Route, neighbors []control.Neighbor, gateways ...netip.Addr) (nodes []control.Node, links []control.Link) {
	n.engine.step(func(now time.Time) {
		sight := atlas.Sight{Self: n.describeSelf(now, now), Routes: routes, Neighbors: neighbors, Troubles: n.engine.router.Troubles(now)}
		nodes, links = n.survey.atlas.Graph(now, sight)
	})
	for i, node := range nodes {
		nodes[i].Gateway = node.Gateway || slices.Contains(gateways, node.Address)
	}
	return nodes, links
}
