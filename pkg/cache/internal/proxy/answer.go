package proxy

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

// content is a whole body that can be read from any offset: a stored object, a fetch under way, or a file.
type content interface {
	// From returns some bytes from offset on, valid until the next call, or io.EOF at the end.
	From(offset int64) ([]byte, error)
	Close()
}

// answerStored answers from a response that others share. It takes over body.
func (p *Proxy) answerStored(req *request, meta *store.Meta, age rules.Age, size int64, body content) *http.Response {
	header := make(http.Header, len(meta.Header)+5)
	for name, values := range meta.Header {
		header[name] = values[:len(values):len(values)]
	}
	header["Age"] = []string{strconv.FormatInt(int64(min(age.Duration/time.Second, 1<<31)), 10)}
	return p.mendable(req, answer(req, meta.Status, header, size, body))
}

// mendable lets an answer go on from the mesh, should its block be damaged or its reader fall behind.
func (p *Proxy) mendable(req *request, res *http.Response) *http.Response {
	if res.ContentLength < 0 || res.ContentLength > store.BlockSize {
		res.Body = p.resumable(req, res)
	}
	return res
}

// answer applies a request's conditions and range to a whole response. It takes over header and body.
func answer(req *request, status int, header http.Header, size int64, body content) *http.Response {
	res := bodiless(status, header)
	if rules.NotModified(req.Header, status, header) {
		body.Close()
		res.StatusCode = http.StatusNotModified
		delete(header, "Content-Length")
		return res
	}
	part := req.part(status, header, size)
	if res.StatusCode, res.ContentLength = part.Status, part.End-part.Start; part.Status != status {
		header.Set("Content-Range", part.ContentRange(size))
	}
	if part.Status == http.StatusRequestedRangeNotSatisfiable {
		// Its fields must not let anyone take this for the object.
		res.Header = http.Header{"Content-Range": header["Content-Range"]}
	}
	if res.ContentLength >= 0 && status != http.StatusNoContent {
		res.Header["Content-Length"] = []string{strconv.FormatInt(res.ContentLength, 10)}
	}
	if req.Method == http.MethodHead || res.ContentLength == 0 {
		body.Close()
	} else {
		res.Body = &section{content: body, offset: part.Start, end: part.End}
	}
	return res
}

func bodiless(status int, header http.Header) *http.Response {
	return &http.Response{StatusCode: status, ProtoMajor: 1, ProtoMinor: 1, Header: header, Body: http.NoBody}
}

// A section reads a stretch of content.
type section struct {
	content     content
	offset, end int64 // end is negative if unknown
	ready       []byte
}

func (s *section) fill() (err error) {
	if len(s.ready) > 0 {
		return nil
	}
	if s.offset == s.end {
		return io.EOF
	}
	if s.ready, err = s.content.From(s.offset); errors.Is(err, io.EOF) && s.end >= 0 {
		return io.ErrUnexpectedEOF
	}
	if s.end >= 0 {
		s.ready = s.ready[:min(int64(len(s.ready)), s.end-s.offset)]
	}
	s.offset += int64(len(s.ready))
	return err
}

func (s *section) Read(p []byte) (int, error) {
	err := s.fill()
	n := copy(p, s.ready)
	s.ready = s.ready[n:]
	return n, err
}

// WriteTo spares a copy.
func (s *section) WriteTo(w io.Writer) (total int64, err error) {
	for {
		if err := s.fill(); errors.Is(err, io.EOF) {
			return total, nil
		} else if err != nil {
			return total, readError{err}
		}
		n, err := w.Write(s.ready)
		if s.ready, total = s.ready[n:], total+int64(n); err != nil {
			return total, err
		}
	}
}

// A readError tells a copy's source having failed from its destination having done so.
type readError struct{ error }

func (s *section) Close() error {
	s.content.Close()
	return nil
}

// send writes a stored answer. It spares hits the machinery that forwarding needs.
func send(w http.ResponseWriter, res *http.Response) {
	defer res.Body.Close()
	header := w.Header()
	header["Content-Type"], header["Date"] = nil, nil // or net/http would make them up
	for name, values := range res.Header {
		header[name] = values
	}
	w.WriteHeader(res.StatusCode)
	if _, err := io.Copy(w, res.Body); err != nil {
		panic(http.ErrAbortHandler) // the only way to keep a cut-off body from looking whole
	}
}
