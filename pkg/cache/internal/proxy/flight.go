package proxy

import (
	"context"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
	"github.com/manetd/manetd/pkg/cache/internal/store"
)

const (
	// followTimeout bounds the wait for another request's answer, which may be a long poll.
	followTimeout = 15 * time.Second
	// passFor is how long requests for a URL whose answer could not be shared do not wait for each other.
	passFor   = time.Minute
	maxPassed = 1024
)

// flights are the fetches under way, so that simultaneous requests make one.
type flights struct {
	serving context.Context

	mu     sync.Mutex
	byKey  map[string][]*flight
	passed *simplelru.LRU[store.ID, time.Time]
}

func newFlights(serving context.Context) *flights {
	passed, _ := simplelru.NewLRU[store.ID, time.Time](maxPassed, nil) // fails only for a size below 1
	return &flights{serving: serving, byKey: map[string][]*flight{}, passed: passed}
}

// A flight is one fetch: first a wait for its header, and then, if that may be shared, a spool.
type flight struct {
	spool
	table  *flights
	key    string
	open   bool // others may wait for its header
	sender sender
	ctx    context.Context
	stop   context.CancelFunc

	// Set before landed is closed. With neither meta nor err, waiters should look again.
	landed chan struct{}
	meta   *store.Meta
	err    error

	outdated bool // guarded by table.mu
}

// enter gives a request a seat on a flight that may serve it, or on a new one that it is to lead.
func (t *flights) enter(req *request, mayWait bool) (s *seat, leads bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if until, ok := t.passed.Peek(store.IDOf(req.key)); ok && time.Now().Before(until) {
		mayWait = false
	}
	for _, f := range slices.Backward(t.byKey[req.key]) {
		if f.meta != nil && f.suits(req) || f.meta == nil && f.open && mayWait && req.mayFollow() {
			if s := f.board(req); s != nil {
				return s, false
			}
		}
	}
	f := &flight{table: t, key: req.key, open: req.sharesFetch(), sender: req.from, landed: make(chan struct{})}
	// The leader's context still carries its wish to hear of 1xx answers.
	ctx, cancel := context.WithCancel(context.WithoutCancel(req.Context()))
	release := context.AfterFunc(t.serving, cancel)
	f.ctx, f.stop = ctx, func() { release(); cancel() }
	f.spool = spool{changed: make(chan struct{}), abandon: f.stop}
	t.byKey[req.key] = append(t.byKey[req.key], f)
	return f.board(req), true
}

func (f *flight) board(req *request) *seat {
	var start int64
	if f.meta != nil {
		start = req.part(f.meta.Status, f.meta.Header, f.length).Start
	}
	s := &seat{flight: f, ctx: req.Context(), offset: start}
	if !f.admit(s) {
		return nil
	}
	return s
}

func (f *flight) suits(req *request) bool {
	policy := f.meta.Policy
	return f.meta.Matches(req.Header) && policy.Shares(req.demand) && policy.Judge(req.demand, f.meta.AgeNow()) == rules.Serve
}

func (t *flights) any(key string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.byKey[key]) > 0
}

// header returns that of the oldest shared answer that is arriving under a key, if any.
func (t *flights) header(key string) http.Header {
	t.mu.Lock()
	defer t.mu.Unlock()
	if all := t.byKey[key]; len(all) > 0 && all[0].meta != nil {
		return all[0].meta.Header
	}
	return nil
}

func (t *flights) passBy(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.passed.Add(store.IDOf(key), time.Now().Add(passFor))
}

// outdate keeps what is on its way under a key from being stored, or joined by later requests.
func (t *flights) outdate(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, f := range t.byKey[key] {
		f.outdated = true
	}
	delete(t.byKey, key)
}

func (f *flight) current() bool {
	f.table.mu.Lock()
	defer f.table.mu.Unlock()
	return !f.outdated
}

func (f *flight) delist() {
	t := f.table
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byKey[f.key] = slices.DeleteFunc(t.byKey[f.key], func(other *flight) bool { return other == f }); len(t.byKey[f.key]) == 0 {
		delete(t.byKey, f.key)
	}
}

// cancel ends a flight that has no body to share.
func (f *flight) cancel(err error) {
	f.delist()
	if f.ctx.Err() == nil { // else the error is only that everyone had left
		f.err = err
	}
	close(f.landed)
	f.stop()
}

// handOver ends a flight whose body is for its leader alone, and lets the fetch live as long as that reads.
func (f *flight) handOver(client context.Context, s *seat, body io.ReadCloser) io.ReadCloser {
	f.delist()
	f.disown()
	close(f.landed)
	s.Close()
	release := context.AfterFunc(client, f.stop)
	return closeHook{body, func() { release(); f.stop() }}
}

// start lets others share the answer. writer may be nil.
func (f *flight) start(meta *store.Meta, length int64, writer *store.Writer) {
	f.begin(length, writer, meta.Status == 200 && rules.StrongValidator(meta.Header) != "")
	f.table.mu.Lock()
	defer f.table.mu.Unlock()
	if f.meta = meta; f.outdated && writer != nil {
		writer.Abort()
	}
	f.table.passed.Remove(store.IDOf(f.key))
	close(f.landed)
}

// pump reads the body to its end, and reports whether it was stored.
func (f *flight) pump(body io.ReadCloser) bool {
	defer f.stop()
	defer body.Close()
	return f.fill(f.ctx, body, f.delist)
}

// await returns the flight's answer if it serves req, or its error if that would be req's too.
func (s *seat) await(req *request) (*store.Meta, int64, error) {
	f := s.flight
	timeout := time.NewTimer(followTimeout)
	defer timeout.Stop()
	select {
	case <-f.landed:
	case <-req.Context().Done():
		return nil, 0, req.Context().Err()
	case <-timeout.C:
		f.table.passBy(f.key)
		return nil, 0, nil
	}
	if f.meta != nil && f.suits(req) && s.seek(req.part(f.meta.Status, f.meta.Header, f.length).Start) {
		return f.meta, f.length, nil
	}
	if f.sender == req.from { // they may differ in what they can reach
		return nil, 0, f.err
	}
	return nil, 0, nil
}

type closeHook struct {
	io.ReadCloser
	after func()
}

func (c closeHook) Close() error {
	defer c.after()
	return c.ReadCloser.Close()
}
