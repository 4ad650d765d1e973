package rules

import (
	"net/http"
	"strconv"
	"strings"
	"time"
)

// maxSeconds stands for any larger delta-seconds value (RFC 9111, 1.2.2).
const maxSeconds = 1 << 31

// directives holds a Cache-Control field: every argument given for each lower-case name.
type directives map[string][]string

func cacheControl(h http.Header) directives {
	d := directives{}
	for _, member := range members(h, "Cache-Control") {
		name, argument, _ := strings.Cut(member, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		if len(argument) >= 2 && argument[0] == '"' && argument[len(argument)-1] == '"' {
			argument = argument[1 : len(argument)-1]
		}
		d[name] = append(d[name], argument)
	}
	return d
}

func (d directives) has(name string) bool { return len(d[name]) > 0 }

// seconds reads a list of values that should hold exactly one delta-seconds.
func seconds(values []string) (time.Duration, bool) {
	if len(values) != 1 || values[0] == "" || strings.Trim(values[0], "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseUint(values[0], 10, 31)
	if err != nil { // only digits are left, so the number is too large
		n = maxSeconds
	}
	return time.Duration(n) * time.Second, true
}

// date reads a list of values that should hold exactly one IMF-fixdate. Formatting it again
// catches what time.Parse forgives and RFC 9110, 5.6.7 does not.
func date(values []string) (time.Time, bool) {
	if len(values) != 1 {
		return time.Time{}, false
	}
	t, err := time.Parse(http.TimeFormat, values[0])
	return t, err == nil && t.Format(http.TimeFormat) == values[0]
}

// members splits a list field at the commas outside quoted strings (RFC 9110, 5.6.1).
func members(h http.Header, name string) []string {
	var list []string
	add := func(member string) {
		if member = strings.TrimSpace(member); member != "" {
			list = append(list, member)
		}
	}
	for _, line := range h.Values(name) {
		start, quoted := 0, false
		for i := 0; i < len(line); i++ {
			switch {
			case quoted && line[i] == '\\':
				i++
			case line[i] == '"':
				quoted = !quoted
			case line[i] == ',' && !quoted:
				add(line[start:i])
				start = i + 1
			}
		}
		add(line[start:])
	}
	return list
}

// RemoveHopByHop deletes the fields that concern one connection only (RFC 9110, 7.6.1).
func RemoveHopByHop(h http.Header) {
	for _, name := range members(h, "Connection") {
		h.Del(name)
	}
	for _, name := range []string{
		"Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authentication-Info",
		"Proxy-Authorization", "Proxy-Connection", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
	} {
		h.Del(name)
	}
}

// PassedThrough reports whether the Via field names the given proxy (RFC 9110, 7.6.3).
func PassedThrough(h http.Header, pseudonym string) bool {
	for _, member := range members(h, "Via") {
		if words := strings.Fields(member); len(words) >= 2 && words[1] == pseudonym {
			return true
		}
	}
	return false
}
