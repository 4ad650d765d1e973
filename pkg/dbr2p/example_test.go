package dbr2p_test

import (
	"fmt"

	"github.com/manetd/manetd/pkg/dbr2p"
	"github.com/manetd/manetd/pkg/dsr"
)

// A router is given the protocol as Options.Backups, and asks it questions like this one.
func Example() {
	a, b, c, d := dsr.Addr{10, 0, 0, 1}, dsr.Addr{10, 0, 0, 2}, dsr.Addr{10, 0, 0, 3}, dsr.Addr{10, 0, 0, 4}
	var backups dsr.Backups = dbr2p.New(d, dsr.DefaultConfig(), dbr2p.DefaultWindow)
	fmt.Println(backups.Choose(dsr.Path{a, b, d}, []dsr.Path{{a, c, d}}))
	// Output: [10.0.0.1 10.0.0.3 10.0.0.4]
}
