package proxy

import (
	"errors"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/manetd/manetd/pkg/cache/rules"
	"github.com/manetd/manetd/pkg/cache/store"
)

// stallTimeout ends a body whose sender has gone silent. Nothing else would: no one probes.
const stallTimeout = 5 * time.Minute

// exchange sends a request on, and returns the answer without the fields of its connection.
func exchange(transport *http.Transport, out *http.Request) (*http.Response, error) {
	res, err := transport.RoundTrip(out)
	if err != nil || res.StatusCode == http.StatusSwitchingProtocols {
		return res, err
	}
	rules.RemoveHopByHop(res.Header)
	body := res.Body
	res.Body = &watchedBody{ReadCloser: body, alarm: time.AfterFunc(stallTimeout, func() { _ = body.Close() })}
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

// A fillingBody copies a body into the store as it is read. It commits before it hands over
// the end, so whoever has the whole body can count on a hit. The store's troubles are not the reader's.
type fillingBody struct {
	body   io.ReadCloser
	writer *store.Writer
	left   int64 // negative if unknown
	stored *atomic.Uint64
}

func newFillingBody(res *http.Response, writer *store.Writer, stored *atomic.Uint64) *fillingBody {
	b := &fillingBody{body: res.Body, writer: writer, left: res.ContentLength, stored: stored}
	if b.left == 0 {
		b.commit()
	}
	return b
}

func (b *fillingBody) Read(p []byte) (int, error) {
	n, err := b.body.Read(p)
	_, _ = b.writer.Write(p[:n]) // a writer that has failed refuses to commit
	b.left -= int64(n)
	switch {
	case b.left == 0 || errors.Is(err, io.EOF):
		b.commit()
	case err != nil:
		b.writer.Abort()
	}
	return n, err
}

func (b *fillingBody) commit() {
	if b.writer.Commit() == nil {
		b.stored.Add(1)
	}
}

func (b *fillingBody) Close() error {
	b.writer.Abort()
	return b.body.Close()
}
