package rules

import "net/http"

// Transformable reports whether a request or a response lets a proxy change the content (RFC 9110, 7.7).
func Transformable(h http.Header) bool { return !cacheControl(h).has("no-transform") }

// Transformed returns a response's fields for changed content: without all that
// speaks of the original's bytes, and not to be kept in its place.
func Transformed(original http.Header) http.Header {
	h := original.Clone()
	for _, name := range []string{"Etag", "Last-Modified", "Accept-Ranges", "Content-Md5", "Digest", "Content-Digest", "Repr-Digest", "Expires"} {
		delete(h, name)
	}
	h.Set("Cache-Control", "no-store")
	h.Add("Vary", "Save-Data")
	return h
}
