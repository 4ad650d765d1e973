package web

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Guard keeps other sites' pages away from a handler. It answers only to addresses, to
// localhost and to these names, since any other name can be made to resolve to this machine.
func Guard(next http.Handler, names ...string) http.Handler {
	next = http.NewCrossOriginProtection().Handler(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		_, notAddress := netip.ParseAddr(hostOf(r))
		origin, _ := url.Parse(r.Header.Get("Origin"))
		switch {
		case notAddress != nil && hostOf(r) != "localhost" && !slices.Contains(names, hostOf(r)):
			http.Error(w, "this page does not answer to that name; use the machine's address", http.StatusMisdirectedRequest)
		case r.Header.Get("Origin") != "" && (origin == nil || !strings.EqualFold(origin.Host, r.Host)):
			http.Error(w, "this page is not for other sites to use", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func hostOf(r *http.Request) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: r.Host}).Hostname()), ".")
}

// isLocal reports whether a request comes from this machine, and not through a proxy on it.
func isLocal(r *http.Request) bool {
	from, err := netip.ParseAddrPort(r.RemoteAddr)
	relayed := slices.ContainsFunc([]string{"Via", "Forwarded", "X-Forwarded-For"}, func(field string) bool { return len(r.Header[field]) > 0 })
	return err == nil && from.Addr().Unmap().IsLoopback() && !relayed
}
