package web

import (
	"net/netip"

	"github.com/manetd/manetd/pkg/geocast"
)

// A networkGraph is NetJSON's NetworkGraph.
type networkGraph struct {
	Type     string      `json:"type"`
	Protocol string      `json:"protocol"`
	Version  string      `json:"version"`
	Metric   string      `json:"metric"`
	RouterID netip.Addr  `json:"router_id"`
	Nodes    []graphNode `json:"nodes"`
	Links    []graphLink `json:"links"`
}

type graphNode struct {
	ID         netip.Addr     `json:"id"`
	Label      string         `json:"label,omitempty"`
	Properties nodeProperties `json:"properties"`
}

type nodeProperties struct {
	Gateway  bool             `json:"gateway"`
	Position geocast.Position `json:"position,omitzero"`
}

type graphLink struct {
	Source     netip.Addr     `json:"source"`
	Target     netip.Addr     `json:"target"`
	Cost       float64        `json:"cost"`
	Properties linkProperties `json:"properties"`
}

type linkProperties struct {
	State string `json:"state"`
}

// networkGraphOf leaves out broken links, which other tools would draw as links.
func networkGraphOf(m Mesh) networkGraph {
	g := networkGraph{Type: "NetworkGraph", Protocol: "DSR", Version: m.Status.Version, Metric: "ett", RouterID: m.Status.Address, Links: []graphLink{}}
	for _, n := range m.Nodes {
		g.Nodes = append(g.Nodes, graphNode{n.Address, n.Name, nodeProperties{n.Gateway, n.Position}})
	}
	for _, l := range m.Links {
		if l.State != "broken" {
			g.Links = append(g.Links, graphLink{l.From, l.To, l.Cost, linkProperties{l.State}})
		}
	}
	return g
}
