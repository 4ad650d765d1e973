package proxy

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/store"
)

const (
	block = store.BlockSize
	// A body that is not being stored is held in memory only as a window of this many blocks.
	windowBlocks = 8
	// patienceWithSlow is how long, in all, fast readers wait for slow ones that could fetch their own rest.
	patienceWithSlow = time.Second
	// linger is how long a fetch outlives its last reader, who may be about to ask for the rest by another way.
	linger = 5 * time.Second
	// seekAhead is how far past what has arrived a reader may ask to begin.
	seekAhead = 16 * block
)

var errFellBehind = errors.New("the reader fell behind a body that is not being stored")

// A spool passes one body to many readers as it arrives, each at its own pace.
// Its newest blocks are in memory, and the older in the store's file, if there is one.
type spool struct {
	length    int64 // of the whole body, or negative
	resumable bool
	spare     []byte // a block that left the window while no reader was in it

	mu                 sync.Mutex
	changed            chan struct{} // closed and replaced at each change
	abandon            func()        // ends the fetch if all leave before its header
	seats              []*seat
	blocks             [][]byte // from the one at base; bytes never change once counted in size
	base               int64
	size               int64 // bytes that have arrived
	writer             *store.Writer
	written            int64 // bytes that writer can read back
	end                error // io.EOF once the body is whole
	abandoned, retired bool
}

// A seat is one reader's place. It is content.
type seat struct {
	flight *flight
	ctx    context.Context
	buffer *store.Buffer

	// Guarded by the spool.
	offset int64
	left   bool
}

func (s *spool) signalLocked() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// waitLocked reports false if it ended by ctx or the timeout, which may be nil.
func (s *spool) waitLocked(ctx context.Context, timeout <-chan time.Time) bool {
	changed := s.changed
	s.mu.Unlock()
	defer s.mu.Lock()
	select {
	case <-changed:
		return true
	case <-timeout:
	case <-ctx.Done():
	}
	return false
}

func (s *spool) reachesLocked(offset int64) bool {
	return (offset >= s.base || s.written >= s.base) && offset <= s.size+seekAhead && (s.end == nil || errors.Is(s.end, io.EOF))
}

func (s *spool) admit(reader *seat) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.abandoned || s.retired || !s.reachesLocked(reader.offset) {
		return false
	}
	s.seats = append(s.seats, reader)
	s.signalLocked()
	return true
}

func (s *spool) disown() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.abandon = nil
}

func (s *spool) begin(length int64, writer *store.Writer, resumable bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.length, s.writer, s.resumable, s.abandon = length, writer, resumable, nil
}

// fill reads body into the spool and the store. It commits before it shows the
// last bytes, so that whoever has the whole body can count on a hit.
func (s *spool) fill(ctx context.Context, body io.Reader, ending func()) (stored bool) {
	storing, patience := s.writer != nil, patienceWithSlow
	var current []byte
	var size int64
	var err error
	for err == nil {
		if current == nil {
			if err = s.makeRoom(ctx, storing, &patience); err != nil {
				break
			}
			current = s.newBlock(size)
		}
		var n int
		if cap(current) > 0 {
			n, err = body.Read(current[len(current):cap(current)])
		}
		current, size = current[:len(current)+n], size+int64(n)
		if size == s.length {
			err = io.EOF
		} else if errors.Is(err, io.EOF) && s.length >= 0 {
			err = io.ErrUnexpectedEOF
		}
		whole := errors.Is(err, io.EOF)
		if storing && (len(current) == block || whole) {
			storing = s.writer.Append(current) == nil
			stored = storing && whole && s.writer.Commit() == nil
		}
		s.show(current, size, storing)
		if len(current) == block {
			current = nil
		}
	}
	if s.writer != nil {
		s.writer.Abort()
	}
	ending()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.end = err
	s.signalLocked()
	s.retireLocked()
	return stored
}

func (s *spool) newBlock(arrived int64) []byte {
	size, spare := int64(block), s.spare
	if s.spare = nil; s.length >= 0 {
		size = min(size, s.length-arrived)
	}
	if spare == nil {
		return make([]byte, 0, size)
	}
	return spare[:0:size]
}

// show makes the newest block's bytes readable.
func (s *spool) show(current []byte, size int64, storing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	index := (size - int64(len(current)) - s.base) / block
	s.blocks, s.size = append(s.blocks[:index], current), size
	if storing {
		s.written = size / block * block
	}
	s.signalLocked()
}

// makeRoom waits until another block is wanted and fits the window.
func (s *spool) makeRoom(ctx context.Context, storing bool, patience *time.Duration) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.seats) == 0 && s.size > 0 {
		if !s.waitLocked(ctx, time.After(linger)) && len(s.seats) == 0 {
			return context.Canceled
		}
	}
	needsOldest := func(reader *seat) bool {
		return reader.offset < s.base+block && (reader.offset >= s.base || s.written >= s.base)
	}
	waiting := func(reader *seat) bool { return reader.offset >= s.size }
	for len(s.blocks) >= windowBlocks || storing && len(s.blocks) >= 2 {
		switch {
		case s.written > s.base || !slices.ContainsFunc(s.seats, needsOldest), *patience <= 0 && slices.ContainsFunc(s.seats, waiting):
			if !slices.ContainsFunc(s.seats, func(reader *seat) bool { return reader.offset/block == s.base/block }) {
				s.spare = s.blocks[0]
			}
			s.blocks, s.base = slices.Delete(s.blocks, 0, 1), s.base+block
		case s.resumable && slices.ContainsFunc(s.seats, waiting):
			since := time.Now()
			s.waitLocked(ctx, time.After(*patience))
			*patience -= time.Since(since)
		default:
			s.waitLocked(ctx, nil)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return nil
}

// retireLocked closes the file once nobody can read it any more.
func (s *spool) retireLocked() {
	if s.end != nil && len(s.seats) == 0 && !s.retired {
		if s.retired = true; s.writer != nil {
			s.writer.Close()
		}
	}
}

func (r *seat) seek(offset int64) bool {
	s := &r.flight.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	r.offset = offset
	s.signalLocked()
	return s.reachesLocked(offset)
}

func (r *seat) From(offset int64) ([]byte, error) {
	s := &r.flight.spool
	s.mu.Lock()
	r.offset = offset
	if len(s.blocks) >= windowBlocks {
		s.signalLocked() // the fetch may be waiting for this reader
	}
	for offset >= s.size && s.end == nil && r.ctx.Err() == nil {
		s.waitLocked(r.ctx, nil)
	}
	inFile := offset < s.base && offset < s.written && !r.left
	chunk, err := r.inMemoryLocked()
	s.mu.Unlock()
	if !inFile {
		return chunk, err
	}
	if r.buffer == nil {
		r.buffer = store.GetBuffer()
	}
	if chunk, err = s.writer.Block(offset/block, block, r.buffer); err != nil {
		return nil, err
	}
	return chunk[offset%block:], nil
}

func (r *seat) inMemoryLocked() ([]byte, error) {
	switch s := &r.flight.spool; {
	case r.left:
		return nil, context.Canceled
	case r.offset < s.base:
		return nil, errFellBehind
	case r.offset < s.size:
		return s.blocks[(r.offset-s.base)/block][r.offset%block:], nil
	case s.end != nil:
		return nil, s.end
	}
	return nil, r.ctx.Err()
}

// leave gives up the seat. Unlike Close, it may be called from any goroutine.
func (r *seat) leave() {
	s := &r.flight.spool
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.left {
		return
	}
	r.left = true
	s.seats = slices.DeleteFunc(s.seats, func(other *seat) bool { return other == r })
	if len(s.seats) == 0 && s.abandon != nil {
		s.abandoned = true
		s.abandon()
	}
	s.signalLocked()
	s.retireLocked()
}

func (r *seat) Close() {
	r.leave()
	r.buffer.Release()
	r.buffer = nil
}
