package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/manetd/manetd/testbed/lab"
)

const fresh = "public, max-age=600"

// A web is a mesh with an origin behind its gateways.
type web struct {
	*mesh
	world  *lab.World
	origin *lab.Origin
}

// startWeb runs a line of nodes with a gateway at node 1.
func startWeb(t *testing.T, nodes int) *web {
	t.Helper()
	m := newMesh(t, nodes, lab.Line(nodes))
	w := m.addWeb(1)
	m.start(1, "--gateway")
	m.startRest()
	return w
}

// addWeb gives these nodes an uplink each, and starts the origin behind them.
func (m *mesh) addWeb(gateways ...int) *web {
	m.t.Helper()
	var nodes []*lab.Node
	for _, number := range gateways {
		nodes = append(nodes, m.Node(number))
	}
	world, err := m.AddWorld(nodes...)
	check(m.t, err)
	return &web{mesh: m, world: world, origin: serve(m.t, world.Host, 80)}
}

func serve(t *testing.T, host *lab.Host, port uint16) *lab.Origin {
	t.Helper()
	origin, err := host.ServeOrigin(port)
	check(t, err)
	t.Cleanup(func() { origin.Close() })
	return origin
}

// publish puts a page on the origin and returns its URL.
func (w *web) publish(path, cacheControl string, body []byte) string {
	w.origin.Publish(path, cacheControl, body)
	return "http://" + w.world.Address.String() + path
}

// wantPage fetches a URL on a node. hit is the kind of cache hit that must
// answer, or "" if the origin must.
func (w *web) wantPage(node int, url string, body []byte, hit string) {
	w.t.Helper()
	answer, err := w.Node(node).Fetch(w.ctx, url)
	check(w.t, err)
	if answer.Status != http.StatusOK || !bytes.Equal(answer.Body, body) {
		w.t.Fatalf("%s on n%d: status %d with the wrong body: %.200q", url, node, answer.Status, answer.Body)
	}
	status := strings.Join(answer.Header.Values("Cache-Status"), ", ")
	if status == "" || strings.Contains(status, "hit") != (hit != "") || hit != "" && !strings.Contains(status, "detail="+hit) {
		w.t.Errorf("%s on n%d: Cache-Status is %q, want the hit %q", url, node, status, hit)
	}
}

func (w *web) wantRequests(path string, want int) {
	w.t.Helper()
	if got := w.origin.Requests(path); got != want {
		w.t.Errorf("the origin had %d requests for %s, want %d", got, path, want)
	}
}

func TestLocalHitNeedsNoMesh(t *testing.T) {
	w, body := startWeb(t, 3), noise(2, 300_000)
	url := w.publish("/page", fresh, body)
	w.wantPage(3, url, body, "")
	check(t, w.Cut(2, 3))
	w.wantPage(3, url, body, "local")
	w.wantRequests("/page", 1)
}

func TestRelayAnswersFromItsCache(t *testing.T) {
	w, body := startWeb(t, 5), noise(3, 1_000_000)
	url := w.publish("/map", fresh, body)
	// A node that knows no gateway asks a holder directly, if the catalogue has reached it by then.
	w.wantPage(5, w.publish("/private", "no-store", nil), nil, "")
	w.wantPage(4, url, body, "")
	w.eventually("node 5 has heard of the copy", func() bool { return w.fullStatus(5).Cache.Hints > 0 })

	before, err := w.Node(3).Sent()
	check(t, err)
	w.wantPage(5, url, body, "interception")
	after, err := w.Node(3).Sent()
	check(t, err)
	if sent := after.Bytes - before.Bytes; sent > uint64(len(body)/10) {
		t.Errorf("n3 sent %d bytes, though n4 had the page", sent)
	}
	w.wantRequests("/map", 1)
}

func TestUncacheablePagesPassThrough(t *testing.T) {
	w, body := startWeb(t, 3), noise(4, 10_000)
	for _, directive := range []string{"no-store", "private"} {
		url := w.publish("/"+directive, directive+", max-age=600", body)
		for _, node := range []int{2, 3, 3} {
			w.wantPage(node, url, body, "")
		}
		w.wantRequests("/"+directive, 3)
	}
}

// Every address here is one of the lab's own hosts and has a server behind it,
// so a 403 can only be the gateway's refusal.
func TestGatewayKeepsTheMeshOutOfItsOwnNetworks(t *testing.T) {
	w, secret := startWeb(t, 3), []byte("inside")
	const path = "/inside"
	w.origin.Publish(path, fresh, secret)
	onGateway := serve(t, w.Node(1).Host, 8081)
	onGateway.Publish(path, fresh, secret)

	uplink := w.world.Uplinks[0]
	hosts := []string{uplink.Router.String(), uplink.Gateway.String() + ":8081", "127.0.0.1:8081", "[::1]:8081", "0.0.0.0:8081"}
	for _, address := range []string{"10.1.2.3", "172.16.2.3", "192.168.2.3", "100.64.2.3", "169.254.2.3"} {
		check(t, w.world.Claim(netip.MustParseAddr(address)))
		hosts = append(hosts, address, fmt.Sprintf("[::ffff:%s]", address))
	}

	// The gateway's own user may, but that copy is not for sharing.
	w.wantPage(1, "http://192.168.2.3"+path, secret, "")
	for _, host := range hosts {
		answer, err := w.Node(3).Fetch(w.ctx, "http://"+host+path)
		check(t, err)
		if answer.Status != http.StatusForbidden {
			t.Errorf("%s: got status %d, want 403: %.200q", host, answer.Status, answer.Body)
		}
	}
	w.wantRequests(path, 1)
	if n := onGateway.Requests(path); n != 0 {
		t.Errorf("the gateway's own server had %d requests", n)
	}
	w.wantPage(3, w.publish("/public", fresh, secret), secret, "")
}
