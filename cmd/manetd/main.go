// Command manetd makes an ad hoc mesh with a cooperative HTTP cache, and
// inspects a running one.
package main

import (
	"context"
	"os"

	"github.com/manetd/manetd/internal/node"
)

// version is set by release builds, with -ldflags "-X main.version=v1.2.3".
var version string

func main() {
	root := newRoot(node.Run, resolveVersion(version))
	os.Exit(execute(context.Background(), root, os.Args[1:]))
}
