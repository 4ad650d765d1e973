package geocast

import (
	"encoding/hex"
	"net/netip"
	"testing"
)

// Nodes of later releases must go on understanding these frames.
func TestVersion1OfTheWireFormatStaysAsItIs(t *testing.T) {
	const released = "01220000000103090123c34600fa0a1f00ebcb45405a1f4a0000004e2000fa000001f4020a4d00010a4d0002686901800000000104"
	p := packet{
		id: 1, topic: 3, zone: zone{at(60, -10), Circle{at(-33.9, 151.2), 200}, 250, 2}, answered: true,
		hopsLeft: 9, blind: 1, toGo: 500, way: []netip.Addr{address(1), address(2)}, payload: []byte("hi"),
	}
	if got := hex.EncodeToString(append(p.encode(), answer{1, 4}.encode()...)); got != released {
		t.Errorf("got %s", got)
	}
}
