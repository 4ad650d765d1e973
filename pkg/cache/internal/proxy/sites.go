package proxy

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/publish"
	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// isSource reports whether a request leaves the mesh, or ends, at this node.
func (p *Proxy) isSource(req *request) bool {
	switch {
	case req.node.IsValid():
		return req.node == p.address
	case req.site != "":
		return req.site == p.site || p.mirrors[req.site] != nil
	}
	return p.origins.isGateway()
}

func (req *request) toWebPort() bool {
	return req.Method != http.MethodConnect && (req.URL.Port() == "" || req.URL.Port() == "80")
}

// publishes reports whether a request is for this node's own folder.
func (p *Proxy) publishes(req *request) bool {
	return p.folder != "" && len(req.onward) == 0 && req.toWebPort() && (req.site == p.site || req.node == p.address)
}

// fromOrigin fetches what this node is the source of.
func (p *Proxy) fromOrigin(req *request) (*http.Response, error) {
	if req.demand.OnlyIfCached {
		return nil, faultf(notCached, "no node on the way has a copy, and the request says only-if-cached")
	}
	req.reachedOrigin = true
	switch base := p.mirrors[req.site]; {
	case base != nil:
		return p.fromMirror(req, base)
	case req.site != "" || req.node.IsValid():
		return p.origins.fromOwnServer(req, p.address)
	}
	return p.origins.fromOutside(req)
}

func (p *Proxy) fromFolder(req *request) *http.Response {
	req.status = cacheStatus{forwarded: "bypass", detail: "published"}
	if req.Method != http.MethodGet && req.Method != http.MethodHead {
		return bodiless(http.StatusMethodNotAllowed, http.Header{"Allow": {"GET, HEAD"}})
	}
	page := p.page(req.target)
	if page.Status == http.StatusOK && rules.PreconditionFails(req.Header, page.Header) {
		page.Body.Close()
		return bodiless(http.StatusPreconditionFailed, http.Header{})
	}
	if clockIsSet() { // else a browser could take every page for long stale (RFC 9110, 6.6.1)
		stamp(page.Header, time.Now())
	}
	page.Header.Set("X-Content-Type-Options", "nosniff")
	if page.Status == http.StatusOK {
		page.Header.Set("Cache-Control", "public, "+lifetimeField(p.sawVersion(req, page.Header.Get("Etag"), page.Header)))
	}
	return answer(req, page.Status, page.Header, page.Size, &fileContent{body: page.Body})
}

// stamp sets Date, which Last-Modified must not be later than (RFC 9110, 8.8.2.1).
func stamp(h http.Header, now time.Time) {
	h.Set("Date", now.UTC().Format(http.TimeFormat))
	if changed, err := http.ParseTime(h.Get("Last-Modified")); err == nil && changed.After(now) {
		h.Set("Last-Modified", h.Get("Date"))
	}
}

type fileContent struct {
	body   publish.Body
	buffer *store.Buffer
}

func (f *fileContent) From(offset int64) ([]byte, error) {
	if f.buffer == nil {
		f.buffer = store.GetBuffer()
	}
	n, err := f.body.ReadAt(f.buffer[:store.BlockSize], offset)
	if n > 0 && errors.Is(err, io.EOF) {
		err = nil
	}
	return f.buffer[:n], err
}

func (f *fileContent) Close() {
	f.body.Close()
	f.buffer.Release()
	f.buffer = nil
}

// fromMirror fetches from below a mirror's URL, whose path ends in a slash.
func (p *Proxy) fromMirror(req *request, base *url.URL) (*http.Response, error) {
	if !req.toWebPort() {
		return nil, faultf(forbidden, "the mirror %s serves plain HTTP on port 80 only", req.site)
	}
	if climbs(req.target) {
		return nil, faultf(forbidden, "the path leads out of the mirror")
	}
	there, err := url.Parse(strings.TrimSuffix(base.String(), "/") + req.target)
	if err != nil {
		return nil, faultf(badRequest, "the path cannot be passed on")
	}
	res, err := p.origins.fromMirrored(req, there)
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"Location", "Content-Location"} {
		if to, err := there.Parse(res.Header.Get(name)); err == nil && res.Header.Get(name) != "" {
			res.Header.Set(name, intoMirror(to, base, req.site))
		}
	}
	// These would send a browser to an HTTPS port that the mirror does not have.
	res.Header.Del("Strict-Transport-Security")
	res.Header.Del("Alt-Svc")
	p.watchMirrored(req, res)
	return res, nil
}

// climbs reports whether any server might read a ".." in a target's path.
func climbs(target string) bool {
	path, _, _ := strings.Cut(target, "?")
	decoded, err := url.PathUnescape(path)
	return err != nil || slices.Contains(strings.FieldsFunc(decoded, func(r rune) bool { return r == '/' || r == '\\' || r == ';' }), "..")
}

// intoMirror returns the mirror's own URL for an origin's, if it has one.
func intoMirror(to, base *url.URL, site string) string {
	host := func(u *url.URL) string {
		return strings.TrimSuffix(strings.ToLower(u.Host), map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	}
	path := to.EscapedPath()
	if path+"/" == base.EscapedPath() {
		path += "/"
	}
	rest, below := strings.CutPrefix(path, base.EscapedPath())
	// An origin that moves its visitors to HTTPS would loop if that were mapped back too.
	if !below || host(to) != host(base) || to.Scheme != base.Scheme && to.Scheme != "http" {
		return to.String()
	}
	tail := url.URL{RawQuery: to.RawQuery, Fragment: to.Fragment}
	return "http://" + site + meshSuffix + "/" + rest + tail.String()
}
