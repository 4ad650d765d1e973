package wifi_test

import (
	"errors"
	"fmt"
	"log"
	"log/slog"

	"github.com/manetd/manetd/pkg/ifaces"
	"github.com/manetd/manetd/pkg/ifaces/wifi"
)

// This puts a radio in an ad hoc network, if there is one by that name, and then back as it was.
func ExampleMember() {
	member := wifi.NewMember("example0", wifi.Network{Mode: wifi.IBSS, SSID: "field", Channel: 6}, slog.Default())
	if _, err := member.Keep(); errors.Is(err, ifaces.ErrAbsent) {
		fmt.Println("no such radio yet; call Keep again when it appears")
	} else if err != nil {
		log.Fatal(err)
	}
	if err := member.Leave(); err != nil {
		log.Fatal(err)
	}
	// Output: no such radio yet; call Keep again when it appears
}
