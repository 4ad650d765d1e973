package proxy

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/manetd/manetd/internal/gateway"
)

const (
	originAnswerTimeout = 2 * time.Minute
	originIdleTimeout   = 30 * time.Second
	maxIdleToOrigins    = 32
)

// origins sends requests to origin servers.
type origins struct {
	// A gateway has two pools, or the mesh could reuse a connection that only the owner may open.
	forOwner, forMesh *http.Transport
	// chosen goes where the operator has said: to mirrored sites, and to this node's own servers.
	chosen *http.Transport
}

// newOrigins takes nil for a node that is no gateway.
func newOrigins(uplink *gateway.Dialer, roots *x509.CertPool) *origins {
	transport := func(dial func(context.Context, string, string) (net.Conn, error)) *http.Transport {
		return &http.Transport{
			DialContext:            dial,
			DisableCompression:     true,
			MaxIdleConns:           maxIdleToOrigins,
			MaxIdleConnsPerHost:    maxIdleToOrigins / 4,
			IdleConnTimeout:        originIdleTimeout,
			MaxResponseHeaderBytes: maxHeaderBytes,
			TLSClientConfig:        &tls.Config{RootCAs: roots},
			TLSHandshakeTimeout:    originIdleTimeout,
			ResponseHeaderTimeout:  originAnswerTimeout,
			ExpectContinueTimeout:  time.Second,
		}
	}
	o := &origins{chosen: transport((&net.Dialer{Timeout: gateway.DialTimeout}).DialContext)}
	if uplink != nil {
		o.forOwner, o.forMesh = transport(uplink.DialForOwner), transport(uplink.DialForMesh)
	}
	return o
}

func (o *origins) isGateway() bool { return o.forMesh != nil }

func (o *origins) closeIdle() {
	for _, transport := range []*http.Transport{o.forOwner, o.forMesh, o.chosen} {
		if transport != nil {
			transport.CloseIdleConnections()
		}
	}
}

func (o *origins) fromOutside(req *request) (*http.Response, error) {
	if req.from == owner {
		return ask(o.forOwner, req, originURL(req), req.Host)
	}
	return ask(o.forMesh, req, originURL(req), req.Host)
}

func (o *origins) fromMirrored(req *request, there *url.URL) (*http.Response, error) {
	return ask(o.chosen, req, there, there.Host)
}

// fromOwnServer reaches what listens on this node's mesh address, as any node could by itself.
func (o *origins) fromOwnServer(req *request, self netip.Addr) (*http.Response, error) {
	there := *originURL(req)
	there.Host = net.JoinHostPort(self.String(), cmp.Or(req.URL.Port(), "80"))
	return ask(o.chosen, req, &there, req.Host)
}

func ask(transport *http.Transport, req *request, there *url.URL, host string) (*http.Response, error) {
	if req.Method == http.MethodConnect {
		conn, err := transport.DialContext(req.Context(), "tcp", there.Host)
		if err != nil {
			return nil, originFault(err)
		}
		return &http.Response{
			StatusCode: http.StatusOK, ProtoMajor: 1, ProtoMinor: 1, Header: http.Header{}, Body: &tunnelEnd{Conn: conn},
		}, nil
	}

	var private atomic.Bool
	out := req.outbound(httptrace.WithClientTrace(req.Context(), &httptrace.ClientTrace{
		GotConn: func(info httptrace.GotConnInfo) {
			private.Store(gateway.Private(info.Conn))
			// A kept connection would hide a dead uplink for minutes. With an upload, a slow origin looks the same.
			limit := gateway.DialTimeout
			if req.ContentLength != 0 || req.Header.Get("Upgrade") != "" {
				limit = stallTimeout
			}
			limitUnacknowledged(info.Conn, limit)
		},
	}))
	out.URL, out.Host = there, host
	res, err := exchange(transport, out)
	if err != nil {
		return nil, originFault(err)
	}
	removeMeshFields(res.Header)
	// A body that ends with its connection may have been cut off, and only this node can see that.
	unframed := res.ContentLength < 0 && len(res.TransferEncoding) == 0 && res.Body != http.NoBody
	if private.Load() || unframed {
		res.Header.Set(noStoreField, "1")
	}
	return res, nil
}

// originURL makes net/http write the request's target unchanged.
func originURL(req *request) *url.URL {
	u := &url.URL{Scheme: "http", Host: req.URL.Host, Opaque: req.target}
	if !strings.HasPrefix(req.target, "//") {
		return u
	}
	// Opaque cannot begin with two slashes. Where Path would be re-encoded, the whole URL is sent.
	if req.URL.RequestURI() == req.target {
		return req.URL
	}
	u.Opaque = "//" + req.Host + req.target
	return u
}

func originFault(err error) *fault {
	if errors.Is(err, gateway.ErrForbidden) {
		return faultf(forbidden, "%v", gateway.ErrForbidden)
	}
	if gateway.UplinkDown(err) {
		return faultf(uplinkDown, "the gateway cannot reach the origin: %v", err)
	}
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() {
		return faultf(originTimeout, "the origin took too long: %v", err)
	}
	return faultf(originDown, "the origin did not answer: %v", err)
}
