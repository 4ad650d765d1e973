package dsr_test

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/manetd/manetd/pkg/dsr"
)

// Two routers in range of each other find a route. A real caller would put the frames on
// a radio, and call Advance at the time that Wake gives.
func Example() {
	addresses := []dsr.Addr{{10, 77, 0, 1}, {10, 77, 0, 2}}
	var routers []*dsr.Router
	for i, address := range addresses {
		routers = append(routers, dsr.NewRouter(dsr.Options{
			Address: address, Config: dsr.DefaultConfig(), MTU: 1500, Random: rand.New(rand.NewPCG(uint64(i), 0)),
		}))
	}

	now, sent := time.Now(), &dsr.Output{}
	routers[0].Discover(now, addresses[1], sent)
	for hearer := 1; len(sent.Frames) > 0; hearer = 1 - hearer {
		answers := &dsr.Output{}
		for _, frame := range sent.Frames {
			sender := dsr.Port{MAC: dsr.MAC{2, 0, 0, 0, 0, byte(1 - hearer)}}
			routers[hearer].Receive(now, dsr.Frame{Port: sender, Data: frame.Data}, answers)
		}
		sent = answers
	}
	fmt.Println(routers[0].Route(now, addresses[1]))
	// Output: 10.77.0.1 10.77.0.2
}
