package proxy

import (
	"io"
	"net/http"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
)

// stallTimeout ends a body whose sender is alive but has gone silent.
const stallTimeout = 5 * time.Minute

// exchange sends a request on, and returns the answer without the fields of its connection.
func exchange(transport *http.Transport, out *http.Request) (*http.Response, error) {
	res, err := transport.RoundTrip(out)
	if err != nil || res.StatusCode == http.StatusSwitchingProtocols {
		return res, err
	}
	rules.RemoveHopByHop(res.Header)
	if body := res.Body; body != http.NoBody {
		res.Body = &watchedBody{ReadCloser: body, alarm: time.AfterFunc(stallTimeout, func() { _ = body.Close() })}
	}
	return res, nil
}

// A watchedBody fails when one Read takes longer than stallTimeout.
type watchedBody struct {
	io.ReadCloser
	alarm *time.Timer
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.alarm.Reset(stallTimeout)
	defer b.alarm.Stop()
	return b.ReadCloser.Read(p)
}

func (b *watchedBody) Close() error {
	b.alarm.Stop()
	return b.ReadCloser.Close()
}

// A timedUpload fails when its client is silent for longer than stallTimeout.
type timedUpload struct {
	io.ReadCloser
	control *http.ResponseController
}

func (u timedUpload) Read(p []byte) (int, error) {
	_ = u.control.SetReadDeadline(time.Now().Add(stallTimeout))
	defer func() { _ = u.control.SetReadDeadline(time.Time{}) }()
	return u.ReadCloser.Read(p)
}
