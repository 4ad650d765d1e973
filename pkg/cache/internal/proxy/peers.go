package proxy

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
)

const (
	peerDialTimeout = 5 * time.Second
	// peerAckTimeout is how long a request may go unacknowledged before its neighbour counts as gone.
	peerAckTimeout = 3 * time.Second
	// peerPatience replaces it for a transfer that could not be taken up again.
	peerPatience = 30 * time.Second
	// peerAnswerTimeout leaves the gateway time to report a slow origin itself.
	peerAnswerTimeout = originAnswerTimeout + 30*time.Second
	maxIdlePerPeer    = 4
	maxIdleToPeers    = 32
)

// peers sends requests to other nodes.
type peers struct {
	mesh Mesh
	// Kept connections have no idle time-out, as closing them would break an idle mesh's silence.
	// One may thus be long dead, so a request that cannot be repeated gets a single-use connection.
	kept, singleUse *http.Transport
}

func newPeers(mesh Mesh) *peers {
	p := &peers{mesh: mesh}
	transport := func(keep bool) *http.Transport {
		return &http.Transport{
			DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
				node, err := netip.ParseAddrPort(address)
				if err != nil {
					return nil, err
				}
				conn, err := p.dial(ctx, node.Addr())
				if err != nil {
					return nil, err
				}
				return newPeerConn(conn), nil
			},
			DisableKeepAlives:      !keep,
			DisableCompression:     true,
			MaxIdleConns:           maxIdleToPeers,
			MaxIdleConnsPerHost:    maxIdlePerPeer,
			MaxResponseHeaderBytes: maxHeaderBytes,
			ResponseHeaderTimeout:  peerAnswerTimeout,
			ExpectContinueTimeout:  time.Second,
		}
	}
	p.kept, p.singleUse = transport(true), transport(false)
	return p
}

func (p *peers) dial(ctx context.Context, node netip.Addr) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, peerDialTimeout)
	defer cancel()
	conn, err := p.mesh.Dial(ctx, node)
	if err != nil {
		return nil, unreachable(node, err)
	}
	silence(conn)
	return conn, nil
}

func unreachable(node netip.Addr, cause error) *fault {
	f := faultf(noRoute, "cannot reach node %s: %v", node, cause)
	f.unsent = true
	return f
}

// send passes a request to the first node of a route, and tells it the rest.
func (p *peers) send(req *request, route []netip.Addr) (res *http.Response, err error) {
	if req.Method == http.MethodConnect {
		res, err = p.connect(req, route[len(route)-1])
	} else {
		res, err = p.roundTrip(req, route)
	}
	if f, ok := errors.AsType[*fault](err); ok {
		return nil, f
	}
	if err != nil {
		return nil, faultf(noRoute, "node %s did not answer: %v", route[0], err)
	}
	if f := faultIn(res.Header); f != nil {
		_ = res.Body.Close()
		return nil, f
	}
	if kind := res.Header[typeField]; kind != nil {
		res.Header["Content-Type"] = kind
	}
	return res, nil
}

func (p *peers) roundTrip(req *request, route []netip.Addr) (*http.Response, error) {
	var attempts atomic.Int32
	kept := req.repeatable() && req.Header.Get("Upgrade") == ""
	watch := &peerWatch{limit: peerAckTimeout}
	if !kept {
		watch.limit = stallTimeout // a slow reader of an upload would look dead
	}
	out := req.outbound(httptrace.WithClientTrace(req.Context(), &httptrace.ClientTrace{
		GotConn: func(info httptrace.GotConnInfo) { watch.move(info.Conn) },
		GetConn: func(string) {
			if attempts.Add(1) == 2 { // a kept connection was dead: do not wait for its siblings in turn
				p.kept.CloseIdleConnections()
			}
		},
	}))
	// Host picks the connection, and Opaque is written as it stands. Mesh.Dial knows the port.
	out.URL = &url.URL{
		Scheme: "http",
		Host:   netip.AddrPortFrom(route[0], 0).String(),
		Opaque: "//" + strings.ReplaceAll(req.Host, "%", "%25") + req.target,
	}
	if req.writePeerFields(out.Header); len(route) > 1 {
		out.Header.Set(routeField, formatRoute(route[1:]))
	}
	transport := p.singleUse
	if kept {
		transport = p.kept
	}
	res, err := exchange(transport, out)
	if err != nil || res.Body == http.NoBody || res.StatusCode == http.StatusSwitchingProtocols {
		watch.move(nil)
		return res, err
	}
	if rules.StrongValidator(res.Header) == "" {
		watch.relax(peerPatience)
	}
	res.Body = closeHook{res.Body, func() { watch.move(nil) }}
	return res, nil
}

// A peerWatch keeps one exchange's connection probed.
type peerWatch struct {
	mu    sync.Mutex
	limit time.Duration
	conn  *peerConn
}

// move turns the watch to conn, or with nil ends it.
func (w *peerWatch) move(conn net.Conn) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.conn != nil {
		w.conn.await(-1)
	}
	if w.conn, _ = conn.(*peerConn); w.conn != nil {
		limitUnacknowledged(w.conn.Conn, w.limit)
		w.conn.await(+1)
	}
}

func (w *peerWatch) relax(limit time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.conn != nil {
		limitUnacknowledged(w.conn.Conn, max(w.limit, limit))
	}
}

// connect asks a gateway for a tunnel. The answer's body is the tunnel's far end.
func (p *peers) connect(req *request, gateway netip.Addr) (*http.Response, error) {
	conn, err := p.dial(req.Context(), gateway)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(req.Context(), peerAnswerTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	res, err := handshake(conn, req)
	if err != nil {
		_ = conn.Close()
	}
	return res, err
}

func handshake(conn net.Conn, req *request) (*http.Response, error) {
	out := &http.Request{
		Method: http.MethodConnect,
		URL:    &url.URL{Host: req.URL.Host},
		Header: http.Header{"Via": append(slices.Clone(req.Header["Via"]), req.via), "User-Agent": {""}},
	}
	if err := out.Write(conn); err != nil {
		return nil, err
	}
	reader := bufio.NewReader(io.LimitReader(conn, maxHeaderBytes))
	res, err := http.ReadResponse(reader, out)
	if err != nil {
		return nil, err
	}
	if res.StatusCode != http.StatusOK && faultIn(res.Header) == nil {
		return nil, fmt.Errorf("unexpected status %d", res.StatusCode)
	}
	res.Body = newTunnelEnd(conn, reader)
	return res, nil
}
