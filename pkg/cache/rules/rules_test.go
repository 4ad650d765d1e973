package rules

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

func fields(text string) http.Header {
	h := http.Header{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		h.Add(name, value)
	}
	return h
}

func get(text string) *http.Request {
	return &http.Request{Method: http.MethodGet, Header: fields(text)}
}

func TestStorable(t *testing.T) {
	const cc, sent = "Cache-Control: ", "Date: Mon, 01 Jan 2024 00:00:00 GMT\n"
	for response, secondsLeft := range map[string]int64{
		cc + "max-age=60":                               59,
		cc + `MAX-AGE="60", public`:                     59,
		cc + "max-age=60, s-maxage=10":                  9,
		cc + "max-age=60\nAge: 20":                      39,
		cc + `x="a, \"no-store", max-age=60`:            59,
		cc + "max-age=99999999999999999999999":          maxSeconds - 1,
		sent + "Expires: Mon, 01 Jan 2024 00:01:00 GMT": 59,

		"":                                             0,
		cc + "max-age=1":                               0,
		cc + "max-age=+60":                             0,
		cc + "max-age=60, max-age=70":                  0,
		cc + "max-age=60, s-maxage=x":                  0,
		cc + `x="max-age=60"`:                          0,
		cc + "max-age=60\n" + cc + "private":           0,
		cc + "max-age=60, no-store":                    0,
		cc + `max-age=60, no-cache="A"`:                0,
		cc + "max-age=60\nAge: 60":                     0,
		cc + "max-age=60\nAge: -1":                     0,
		cc + "max-age=60\nVary: Accept":                0,
		cc + "max-age=60\nSet-Cookie: a=b":             0,
		sent + "Expires: 0":                            0,
		sent + "Expires: Mon, 01 Jan 2024 1:00:00 GMT": 0,
		"Expires: Mon, 01 Jan 2024 00:01:00 GMT":       0,
	} {
		f, ok := Storable(get(""), http.StatusOK, fields(response), time.Second)
		if ok != (secondsLeft > 0) || (ok && int64(f.Left()/time.Second) != secondsLeft) {
			t.Errorf("%q: got %t with %v left, want %d s", response, ok, f.Left(), secondsLeft)
		}
	}
	fresh := fields(cc + "max-age=60")
	for _, request := range []string{"Authorization: a", "Cookie: a=b", cc + "no-store"} {
		if _, ok := Storable(get(request), http.StatusOK, fresh, 0); ok {
			t.Errorf("the answer to %q is storable", request)
		}
	}
	if _, ok := Storable(get("Range: bytes=0-1"), http.StatusPartialContent, fresh, 0); ok {
		t.Error("a part is storable")
	}
}

func TestReusable(t *testing.T) {
	f := Freshness{Age: 20 * time.Second, Lifetime: time.Minute}
	for request, want := range map[string]bool{
		"": true, "Cache-Control: max-age=21": true, "Cache-Control: min-fresh=40": true,
		"Cache-Control: max-age=0": false, "Cache-Control: min-fresh=41": false, "Cache-Control: no-cache": false,
		"Range: bytes=0-1": false, `If-Match: "a"`: false, "Cookie: a=b": false, "Upgrade: websocket": false,
	} {
		if got := Reusable(get(request), f); got != want {
			t.Errorf("%q: got %t, want %t", request, got, want)
		}
	}
	if Reusable(get(""), Freshness{Age: time.Minute, Lifetime: time.Minute}) {
		t.Error("a stale response is reusable")
	}
}

func TestKeyFoldsOnlyTheAuthority(t *testing.T) {
	if got := Key("Example.ORG:80", "/A?B"); got != "http://example.org/A?B" {
		t.Errorf("got %s", got)
	}
}
