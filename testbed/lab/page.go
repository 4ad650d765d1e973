package lab

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"

	"github.com/manetd/manetd/internal/web"
)

// pageAddress is where manetd's status page listens by default.
const pageAddress = "127.0.0.1:3180"

func (n *Node) pageTransport() *http.Transport {
	return &http.Transport{DialContext: n.Dial, DisableKeepAlives: true}
}

// Page returns a handler that shows the node's status page outside the lab, as its own user sees it.
func (n *Node) Page() http.Handler {
	return &httputil.ReverseProxy{
		Transport: n.pageTransport(),
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: pageAddress})
			r.Out.Header.Del("Origin") // guarding this handler is the caller's job
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) {
			http.Error(w, n.Name+" is not running", http.StatusBadGateway)
		},
	}
}

// ReadPage gets a path, such as "/metrics", from the node's status page.
func (n *Node) ReadPage(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+pageAddress+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := n.pageTransport().RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s on %s: %s", path, n.Name, response.Status)
	}
	return io.ReadAll(response.Body)
}

// State returns all that the node's status page shows.
func (n *Node) State(ctx context.Context) (state web.State, err error) {
	encoded, err := n.ReadPage(ctx, "/state")
	if err == nil {
		err = json.Unmarshal(encoded, &state)
	}
	return state, err
}
