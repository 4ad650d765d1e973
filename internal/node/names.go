package node

import "context"

// nameService is what a node offers to be found as NAME.mesh.
func nameService(name string) string { return "name/" + name }

func (n *node) openNames(context.Context) (serve func(context.Context) error, err error) {
	own := nameService(n.config.Name)
	n.engine.offer(func(service string) (string, bool) { return "", service == own })
	return func(context.Context) error { return nil }, nil
}
