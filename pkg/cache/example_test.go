package cache_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"

	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/geocast"
)

// alone is the part of a Mesh that a node needs to answer from its own folder.
type alone struct{ cache.Mesh }

func (alone) Position() geocast.Position { return geocast.Position{} }

func orExit[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	site := orExit(os.MkdirTemp("", "site"))
	defer func() { _ = os.RemoveAll(site) }()
	orExit(os.Create(filepath.Join(site, "index.html"))).Close()

	config := cache.Config{Name: "barn", Address: netip.MustParseAddr("10.77.0.1"), Publish: site, Sharing: cache.DefaultSharing()}
	node := orExit(cache.New(config, alone{}))
	users, peers := orExit(net.Listen("tcp", "127.0.0.1:0")), orExit(net.Listen("tcp", "127.0.0.1:0"))
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() { _ = node.Serve(ctx, users, peers) }()

	client := http.Client{Transport: &http.Transport{Proxy: http.ProxyURL(&url.URL{Host: users.Addr().String()})}}
	response := orExit(client.Get("http://barn.mesh/"))
	defer response.Body.Close()
	fmt.Println(response.Status, response.Header.Get("Cache-Status"))
	// Output: 200 OK barn; fwd=bypass; detail=published
}
