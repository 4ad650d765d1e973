package proxy

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
)

const (
	// maxFruitless is how many tries in a row may bring no byte before a transfer is given up.
	maxFruitless = 3
	resumePause  = 250 * time.Millisecond
)

// A resumer is a body that goes on from the byte reached, by whatever way there is, when its
// source fails. It joins only parts whose strong validators and sizes agree.
type resumer struct {
	proxy       *Proxy
	req         *request
	validator   string
	offset, end int64 // in the whole body; end is negative if unknown
	size        int64
	fruitless   int

	mu     sync.Mutex // guards body against a Close from elsewhere
	body   io.ReadCloser
	closed bool
}

// resumable returns an answer's body, made to resume if that can be done safely.
func (p *Proxy) resumable(req *request, res *http.Response) io.ReadCloser {
	validator := rules.StrongValidator(res.Header)
	part, size, ok := rules.Part{End: res.ContentLength}, res.ContentLength, res.StatusCode == http.StatusOK
	if res.StatusCode == http.StatusPartialContent {
		part, size, ok = rules.PartIn(res.Header)
	}
	if !ok || validator == "" || req.Method != http.MethodGet || res.Body == http.NoBody {
		return res.Body
	}
	return &resumer{proxy: p, req: req, validator: validator, offset: part.Start, end: part.End, size: size, body: res.Body}
}

func (r *resumer) Read(p []byte) (int, error) {
	for {
		n, err := r.body.Read(p)
		if r.offset += int64(n); n > 0 {
			r.fruitless = 0
			if !errors.Is(err, io.EOF) {
				err = nil // the next Read meets it again
			}
		}
		switch {
		case err == nil || errors.Is(err, io.EOF):
			return n, err
		case r.offset == r.end:
			return n, io.EOF
		case !r.resume():
			return n, err
		}
	}
}

// WriteTo keeps a stored body's fast way.
func (r *resumer) WriteTo(w io.Writer) (total int64, err error) {
	if stored, ok := r.body.(*section); ok {
		total, err = stored.WriteTo(w)
		r.offset += total
		if _, sourceFailed := errors.AsType[readError](err); !sourceFailed || !r.resume() {
			return total, err
		}
	}
	n, err := io.Copy(w, struct{ io.Reader }{r})
	return total + n, err
}

func (r *resumer) resume() bool {
	if !r.replace(brokenBody{}) {
		return false
	}
	for ; r.fruitless < maxFruitless; r.fruitless++ {
		select {
		case <-r.req.Context().Done():
			return false
		case <-time.After(time.Duration(r.fruitless) * resumePause):
		}
		res, err := r.proxy.fetch(r.askForRest())
		if err != nil {
			continue
		}
		part, size, ok := rules.PartIn(res.Header)
		if res.StatusCode != http.StatusPartialContent || !ok || part.Start != r.offset || rules.StrongValidator(res.Header) != r.validator ||
			r.size >= 0 && size != r.size || r.end >= 0 && part.End != r.end || r.end < 0 && part.End != size {
			res.Body.Close()
			break
		}
		r.fruitless++
		r.proxy.counters.resumed.Add(1)
		return r.replace(res.Body)
	}
	r.fruitless = maxFruitless
	return false
}

func (r *resumer) askForRest() *request {
	ask := r.req.another(r.req.Context())
	ask.reroute, ask.handoff = true, true
	ask.Header.Del("If-None-Match")
	ask.Header.Del("If-Modified-Since")
	ask.Header.Set("If-Range", r.validator)
	ask.Header.Set("Range", fmt.Sprintf("bytes=%d-", r.offset))
	if r.end >= 0 {
		ask.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", r.offset, r.end-1))
	}
	return ask
}

func (r *resumer) replace(next io.ReadCloser) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		next.Close()
		return false
	}
	r.body.Close()
	r.body = next
	return true
}

func (r *resumer) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	return r.body.Close()
}

// A brokenBody keeps a failed transfer from ever seeming to end well.
type brokenBody struct{}

func (brokenBody) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }
func (brokenBody) Close() error             { return nil }
