package node

import (
	"context"
	"fmt"
	"net"

	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/internal/doctor"
	"github.com/manetd/manetd/internal/web"
)

// openPage opens the status page's port, and returns the function that serves it.
func (n *node) openPage(ctx context.Context) (serve func(context.Context) error, err error) {
	if !n.config.Web.IsValid() {
		return func(context.Context) error { return nil }, nil
	}
	listener, err := listen(ctx, net.ListenConfig{KeepAlive: -1}, n.config.Web, `choose another, or "off", with --web`)
	if err != nil {
		return nil, fmt.Errorf("status page: %w", err)
	}
	return func(ctx context.Context) error { return web.Serve(ctx, listener, n, n.config.Name) }, nil
}

// Mesh, Objects and Examine answer the page, as Status and Explore do.

func (n *node) Mesh() web.Mesh {
	m := web.Mesh{
		Status: n.Status(), Routes: n.Routes(), Neighbors: n.Neighbors(),
		Events: n.feeds.events.Recent(), Messages: n.feeds.messages.Recent(),
	}
	m.Nodes, m.Links = n.graph(m.Routes, m.Neighbors, m.Status.Exit, m.Status.Cache.Gateway)
	return m
}

func (n *node) Objects(ctx context.Context, limit int) ([]control.CachedObject, error) {
	return n.listCache(ctx, limit)
}

func (n *node) Examine(ctx context.Context) []doctor.Finding {
	return doctor.ThisHost().Examine(ctx, n.config)
}
