package proxy

import (
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const statusField = "Cache-Status"

// statusName writes a node's name as a structured field's token, or else as its string.
func statusName(name string) string {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	if strings.IndexAny(name, letters) == 0 && strings.Trim(name, letters+"0123456789-_.") == "" {
		return name
	}
	return strconv.Quote(printable(name))
}

// A cacheStatus is what a node did with a request (RFC 9211).
type cacheStatus struct {
	hit                         bool
	ttl                         time.Duration // negative for a stale hit
	forwarded                   string        // why the store did not answer
	forwardedStatus, sentStatus int
	stored, collapsed           bool
	reduced                     bool // the body is a smaller version of the image
	detail                      string
}

func (s cacheStatus) String() string {
	text := "fwd=" + s.forwarded
	if s.hit {
		text = "hit; ttl=" + strconv.FormatInt(int64(math.Floor(s.ttl.Seconds())), 10)
	}
	if !s.hit && s.forwardedStatus != 0 && (s.forwardedStatus != s.sentStatus || s.forwardedStatus == http.StatusNotModified) {
		text += "; fwd-status=" + strconv.Itoa(s.forwardedStatus)
	}
	if s.stored {
		text += "; stored"
	}
	if s.collapsed {
		text += "; collapsed"
	}
	if s.reduced {
		text += "; manetd-reduced"
	}
	if s.detail != "" {
		text += "; detail=" + s.detail
	}
	return text
}

func (p *Proxy) addStatus(h http.Header, status cacheStatus) {
	appendMember(h, statusField, p.name+"; "+status.String())
}

func (p *Proxy) addVia(h http.Header, major, minor int) {
	appendMember(h, "Via", p.viaMember(major, minor))
}

func (p *Proxy) viaMember(major, minor int) string {
	return strconv.Itoa(major) + "." + strconv.Itoa(minor) + " " + p.pseudonym
}

// appendMember keeps a list field on one line, which is shorter on the air.
func appendMember(h http.Header, name, member string) {
	if len(h[name]) > 0 {
		member = strings.Join(h[name], ", ") + ", " + member
	}
	h[name] = []string{member}
}
