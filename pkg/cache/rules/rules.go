// Package rules decides what a shared HTTP cache may store and reuse (RFC 9110 and 9111).
// It does no I/O and reads no clock. Whatever is in doubt is neither stored nor reused.
package rules

import (
	"net/http"
	"strings"
	"time"
)

// Freshness is how old a response is, and how old it may get.
type Freshness struct {
	Age      time.Duration
	Lifetime time.Duration
}

// Left is the time until the response is stale.
func (f Freshness) Left() time.Duration { return f.Lifetime - f.Age }

// Key names the object at an http URL, given its authority and its path and query as sent.
func Key(authority, target string) string {
	return "http://" + strings.TrimSuffix(strings.ToLower(authority), ":80") + target
}

// Safe reports whether a method only reads (RFC 9110, 9.2.1).
func Safe(method string) bool {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace:
		return true
	}
	return false
}

// Personal reports whether a request carries credentials.
func Personal(request http.Header) bool {
	return hasAny(request, "Authorization", "Cookie")
}

// OnlyIfCached reports whether a request must not reach the origin (RFC 9111, 5.2.1.7).
func OnlyIfCached(request http.Header) bool {
	return cacheControl(request).has("only-if-cached")
}

// Shareable reports whether a request is a plain read, whose answer others could use too.
func Shareable(req *http.Request) bool {
	return (req.Method == http.MethodGet || req.Method == http.MethodHead) &&
		req.ContentLength == 0 && !Personal(req.Header) && !hasAny(req.Header, "Upgrade")
}

// Reusable reports whether a stored response of the given freshness answers a request (RFC 9111, 4).
func Reusable(req *http.Request, f Freshness) bool {
	if !Shareable(req) || f.Left() <= 0 || hasAny(req.Header,
		"Range", "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since") {
		return false
	}
	d := cacheControl(req.Header)
	if d.has("no-cache") || d.has("no-store") {
		return false
	}
	if limit, ok := seconds(d["max-age"]); d.has("max-age") && (!ok || f.Age >= limit) {
		return false
	}
	if margin, ok := seconds(d["min-fresh"]); d.has("min-fresh") && (!ok || f.Left() < margin) {
		return false
	}
	return true
}

// Storable reports whether a response is plainly fresh and public (RFC 9111, 3), and its
// freshness on arrival. The delay is the time between sending the request and that arrival.
func Storable(req *http.Request, status int, response http.Header, delay time.Duration) (Freshness, bool) {
	if req.Method != http.MethodGet || !Shareable(req) || cacheControl(req.Header).has("no-store") {
		return Freshness{}, false
	}
	d := cacheControl(response)
	if status != http.StatusOK || d.has("no-store") || d.has("no-cache") || d.has("private") ||
		hasAny(response, "Set-Cookie", "Vary", "Content-Range") {
		return Freshness{}, false
	}
	// Date is not compared with the time of arrival (4.2.3): a node's clock may be years off.
	age, ok := seconds(response["Age"])
	if !ok && hasAny(response, "Age") {
		return Freshness{}, false
	}
	f := Freshness{Age: age + delay, Lifetime: lifetime(d, response)}
	return f, f.Left() > 0
}

// lifetime follows RFC 9111, 4.2.1. It is zero if none is given, or an unclear one.
func lifetime(d directives, response http.Header) time.Duration {
	for _, name := range []string{"s-maxage", "max-age"} {
		if d.has(name) {
			given, _ := seconds(d[name])
			return given
		}
	}
	expires, hasExpires := date(response["Expires"])
	sent, hasDate := date(response["Date"])
	if !hasExpires || !hasDate {
		return 0
	}
	return max(0, expires.Sub(sent))
}

// Outdates reports whether an answer with this status shows that the stored one is no longer
// current: a write succeeded (RFC 9111, 4.4), or a plain read got something newer.
func Outdates(req *http.Request, status int) bool {
	if !Safe(req.Method) {
		return status < http.StatusBadRequest
	}
	if req.Method != http.MethodGet || !Shareable(req) {
		return false
	}
	switch status {
	case http.StatusOK, http.StatusMovedPermanently, http.StatusPermanentRedirect, http.StatusNotFound, http.StatusGone:
		return true
	}
	return false
}

func hasAny(h http.Header, names ...string) bool {
	for _, name := range names {
		if len(h[name]) > 0 {
			return true
		}
	}
	return false
}
