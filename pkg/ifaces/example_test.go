package ifaces_test

import (
	"errors"
	"fmt"
	"log"
	"net/netip"

	"github.com/manetd/manetd/pkg/ifaces"
)

// This lists the mesh's frames that a radio hears, if there is one by that name.
func ExampleOpenLink() {
	link, err := ifaces.OpenLink("example0", netip.MustParsePrefix("10.77.0.0/16"))
	if errors.Is(err, ifaces.ErrAbsent) {
		fmt.Println("no such radio yet; WatchLinks tells when to try again")
		return
	} else if err != nil {
		log.Fatal(err)
	}
	defer link.Close()
	for frames, err := link.ReadBatch(); err == nil; frames, err = link.ReadBatch() {
		for _, frame := range frames {
			fmt.Println(len(frame.Data), "bytes from", frame.Peer)
		}
	}
	// Output: no such radio yet; WatchLinks tells when to try again
}
