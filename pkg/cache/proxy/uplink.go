package proxy

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/manetd/manetd/pkg/cache/gateway"
	"github.com/manetd/manetd/pkg/cache/rules"
)

const (
	originAnswerTimeout = 2 * time.Minute
	originIdleTimeout   = 30 * time.Second
	maxIdleToOrigins    = 32
)

// uplink sends a gateway's requests to origin servers.
type uplink struct {
	// Two pools, or the mesh could reuse a connection that only the owner may open.
	forOwner, forMesh *http.Transport
}

func newUplink(dialer *gateway.Dialer) *uplink {
	transport := func(dial func(context.Context, string, string) (net.Conn, error)) *http.Transport {
		return &http.Transport{
			DialContext:            dial,
			DisableCompression:     true,
			MaxIdleConns:           maxIdleToOrigins,
			IdleConnTimeout:        originIdleTimeout,
			MaxResponseHeaderBytes: maxHeaderBytes,
			ResponseHeaderTimeout:  originAnswerTimeout,
			ExpectContinueTimeout:  time.Second,
		}
	}
	return &uplink{forOwner: transport(dialer.DialForOwner), forMesh: transport(dialer.DialForMesh)}
}

func (u *uplink) send(req *request) (*http.Response, error) {
	transport := u.forMesh
	if req.from == owner {
		transport = u.forOwner
	}
	if req.Method == http.MethodConnect {
		conn, err := transport.DialContext(req.Context(), "tcp", req.URL.Host)
		if err != nil {
			return nil, originFault(err)
		}
		return &http.Response{
			StatusCode: http.StatusOK, ProtoMajor: 1, ProtoMinor: 1, Header: http.Header{}, Body: &tunnelEnd{Conn: conn},
		}, nil
	}
	if rules.OnlyIfCached(req.Header) {
		return nil, faultf(notCached, "no node on the way has a copy, and the request says only-if-cached")
	}

	var private atomic.Bool
	out := req.outbound(httptrace.WithClientTrace(req.Context(), &httptrace.ClientTrace{
		GotConn: func(info httptrace.GotConnInfo) { private.Store(gateway.Private(info.Conn)) },
	}))
	out.URL = originURL(req)
	res, err := exchange(transport, out)
	if err != nil {
		return nil, originFault(err)
	}
	removeMeshFields(res.Header)
	// A body that ends with its connection may have been cut off, and only this node can see that.
	unframed := res.ContentLength < 0 && len(res.TransferEncoding) == 0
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
