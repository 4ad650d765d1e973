package main

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/manetd/manetd/internal/control"
)

func newRoutes() *cobra.Command {
	return newQuery("routes", "List the routes that the node holds", (*control.Client).Routes, describeRoutes)
}

func describeRoutes(routes []control.Route) string {
	if len(routes) == 0 {
		return "No routes. They are found on demand: ping another node's address, then look again.\n"
	}
	kinds := []string{"primary", "backup", "cached"}
	slices.SortStableFunc(routes, func(a, b control.Route) int {
		return cmp.Or(
			a.Destination.Compare(b.Destination),
			cmp.Compare(slices.Index(kinds, a.Kind), slices.Index(kinds, b.Kind)),
			cmp.Compare(len(a.Path), len(b.Path)),
		)
	})
	rows := table{{"DESTINATION", "KIND", "HOPS", "PATH"}}
	for _, route := range routes {
		rows.add(route.Destination.String(), route.Kind, strconv.Itoa(len(route.Path)-1), describePath(route.Path))
	}
	return rows.String()
}

func describePath(path []netip.Addr) string {
	hops := make([]string, len(path))
	for i, hop := range path {
		hops[i] = hop.String()
	}
	return strings.Join(hops, " > ")
}
