package proxy

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
)

// A sender is where a request came from.
type sender int

const (
	owner    sender = iota // a program on this machine
	guest                  // a device on an allowed network
	peer                   // another node, on the peer port
	stranger               // anyone else who reaches the proxy port
)

func (p *Proxy) userAt(remote string) sender {
	from, err := netip.ParseAddrPort(remote)
	addr := from.Addr().Unmap().WithZone("")
	switch {
	case err == nil && addr.IsLoopback():
		return owner
	case slices.ContainsFunc(p.guests, func(network netip.Prefix) bool { return network.Contains(addr) }):
		return guest
	}
	return stranger
}

// serveDirect handles a request that names no origin. That is one for the
// proxy's own settings, unless it was redirected here on its way to port 80.
func (p *Proxy) serveDirect(w http.ResponseWriter, req *request) (served bool) {
	if req.URL.IsAbs() || req.Method == http.MethodConnect {
		return false
	}
	if req.from == peer {
		p.serveMessageFromPeer(w, req)
		return true
	}
	if req.Host != "" && redirected(connOf(req.Request)) {
		req.URL.Scheme, req.URL.Host, req.RequestURI = "http", req.Host, "http://"+req.Host+req.RequestURI
		return false
	}
	if req.URL.Path != "/proxy.pac" && req.URL.Path != "/wpad.dat" {
		return false
	}
	// The address that this client has reached, not the Host that it claims.
	self := connOf(req.Request).LocalAddr().(*net.TCPAddr).AddrPort()
	w.Header().Set("Content-Type", "application/x-ns-proxy-autoconfig")
	fmt.Fprintf(w, `function FindProxyForURL(url, host) {
	if (isPlainHostName(host) || dnsDomainIs(host, ".local")) return "DIRECT";
	return "PROXY %s";
}
`, netip.AddrPortFrom(self.Addr().Unmap().WithZone(""), self.Port()))
	return true
}
