package geocast_test

import (
	"fmt"
	"log"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/manetd/manetd/pkg/geocast"
)

func Example() {
	bridge, err := geocast.ParsePosition("60.17° N, 24.94° E")
	if err != nil {
		log.Fatal(err)
	}
	start := func(address string, at geocast.Position) *geocast.Node {
		n := geocast.New(geocast.Options{Address: netip.MustParseAddr(address), Range: geocast.DefaultRange, Random: rand.New(rand.NewPCG(1, 2))})
		n.MoveTo(at)
		return n
	}
	sender, walker := start("10.77.0.1", bridge.Moved(-240, 0)), start("10.77.0.2", bridge.Moved(-30, 40))

	var sent, heard geocast.Output
	message := geocast.Message{Area: geocast.Circle{Center: bridge, Radius: 200}, Payload: []byte("bridge closed")}
	if _, err := sender.Send(time.Now(), message, &sent); err != nil {
		log.Fatal(err)
	}
	walker.Receive(time.Now(), netip.MustParseAddr("10.77.0.1"), sent.Frames[0].Data, &heard)
	fmt.Printf("%s: %s\n", heard.Deliveries[0].From, heard.Deliveries[0].Payload)
	// Output: 10.77.0.1: bridge closed
}
