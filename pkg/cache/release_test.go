package cache_test

import (
	"os"
	"strings"
	"testing"

	"github.com/manetd/manetd/pkg/cache"
)

// The files in testdata/release-1 were written by the first release, in store format 1. They must never change.
func TestTheFirstReleasesStoreOpensWhole(t *testing.T) {
	n := newLine(t, 1, func(_ int, cfg *cache.Config) { must(t, os.CopyFS(cfg.Dir, os.DirFS("testdata/release-1"))) }).nodes[1]
	n.get("http://old.mesh/blocks").want(t, 200, strings.Repeat("0123456789", 7000))
	n.get("http://old.mesh/gone").want(t, 404, "404 page not found\n")
	for _, language := range []string{"fi", "sv"} {
		n.get("http://old.mesh/varies", "Accept-Language", language).want(t, 200, "in "+language)
	}
	equal(t, "the field that a validation changed", n.get("http://old.mesh/validated").want(t, 200, "hello").header.Get("Checked"), "true")
	equal(t, "objects, and damaged ones", [2]uint64{uint64(n.Stats().Objects), n.count("damaged")}, [2]uint64{5, 0})
}
