//go:build !race

// The race detector turns off optimisations that these counts depend on.

package ifaces

import (
	"io"
	"testing"
)

func TestLinkDoesNotAllocate(t *testing.T) {
	near, far := openPair(t)
	frames := numbered(far.MAC(), BatchSize+1, 100)
	if n := testing.AllocsPerRun(100, func() { forward(t, near, far, frames) }); n != 0 {
		t.Errorf("%v allocations to write and read a batch, want 0", n)
	}
}

func TestTunnelDoesNotAllocate(t *testing.T) {
	client, server := connectThroughMirror(t, openTunnel(t), 0)
	chunk := make([]byte, 32<<10)
	n := testing.AllocsPerRun(100, func() {
		_, err := client.Write(chunk)
		check(t, err)
		_, err = io.ReadFull(server, chunk)
		check(t, err)
	})
	if n != 0 {
		t.Errorf("%v allocations to carry a burst of TCP, want 0", n)
	}
}
