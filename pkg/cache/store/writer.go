package store

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"slices"
)

// unsizedShare is the inverse of the share of the store that a body of unknown size may take,
// so that an endless stream cannot push everything else out.
const unsizedShare = 4

var errSuperseded = errors.New("the object was removed or replaced while it was written")

// A Writer adds one object to the store. It must end in Commit or Abort.
type Writer struct {
	store    *Store
	id       fileID
	file     *os.File
	head     head
	expected int64 // the body's size, or negative
	block    []byte
	blocks   uint32
	ended    bool

	// Guarded by store.mu.
	reserved   int64
	superseded bool
}

// Create begins an object whose body has the given size, or a negative one if that is unknown.
func (s *Store) Create(meta Meta, size int64) (*Writer, error) {
	h, err := newHead(meta, s.boot, uptime())
	if err != nil {
		return nil, err
	}
	whole := h
	whole.BodySize = max(size, 0)
	if size > s.maxBytes || onDisk(whole.fileSize()) > s.maxBytes {
		return nil, ErrNoRoom
	}
	w := &Writer{store: s, id: idOf(meta.Key), head: h, expected: size}
	if !s.admit(w) {
		return nil, ErrNoRoom
	}
	if err := w.open(); err != nil {
		return nil, w.fail(err)
	}
	return w, nil
}

func (s *Store) admit(w *Writer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.writers) >= maxWriters {
		return false
	}
	s.writers = append(s.writers, w)
	return true
}

func (w *Writer) open() (err error) {
	if err := os.MkdirAll(w.store.dir, 0o700); err != nil {
		return err
	}
	if w.file, err = os.CreateTemp(w.store.dir, hex.EncodeToString(w.id[:])+".*"+draftSuffix); err != nil {
		return err
	}
	capacity := int64(blockSize)
	if w.expected >= 0 {
		capacity = min(capacity, w.expected)
	}
	w.block = make([]byte, 0, capacity+checksumSize)
	return nil
}

// Write appends to the body. An error aborts the object.
func (w *Writer) Write(p []byte) (int, error) {
	if w.ended {
		return 0, os.ErrClosed
	}
	for rest := p; len(rest) > 0; {
		n := min(len(rest), blockSize-len(w.block))
		w.block, rest = append(w.block, rest[:n]...), rest[n:]
		if len(w.block) == blockSize {
			if err := w.writeBlock(); err != nil {
				return 0, w.fail(err)
			}
		}
	}
	return len(p), nil
}

// writeBlock makes room for the file so far, and writes the pending block if there is one.
func (w *Writer) writeBlock() error {
	offset := w.head.fileSize()
	w.head.BodySize += int64(len(w.block))
	if err := w.reserve(onDisk(w.head.fileSize())); err != nil || len(w.block) == 0 {
		return err
	}
	w.blocks++
	_, err := w.file.WriteAt(seal(w.block, w.blocks), offset)
	w.block = w.block[:0]
	return err
}

func (w *Writer) reserve(total int64) error {
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	more := total - w.reserved
	if s.reserved+more > s.maxBytes || (w.expected < 0 && total > s.maxBytes/unsizedShare) {
		return ErrNoRoom
	}
	w.reserved, s.reserved = total, s.reserved+more
	s.evictLocked()
	return nil
}

// Commit makes the object available at once. Syncing and renaming follow in the background:
// otherwise a client would wait for one SD card after another, all along the route.
func (w *Writer) Commit() error {
	if w.ended {
		return os.ErrClosed
	}
	if err := w.writeBlock(); err != nil {
		return w.fail(err)
	}
	if w.expected >= 0 && w.head.BodySize != w.expected {
		w.Abort()
		return fmt.Errorf("got a body of %d bytes, want %d", w.head.BodySize, w.expected)
	}
	if _, err := w.file.WriteAt(w.head.encode(), 0); err != nil {
		return w.fail(err)
	}
	e := w.publish()
	if e == nil {
		w.Abort()
		return errSuperseded
	}
	w.ended = true
	w.store.syncing.Go(func() { w.settle(e) })
	return nil
}

// publish indexes the draft in place of all older versions. It returns nil if it is one itself.
func (w *Writer) publish() *entry {
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	if w.superseded {
		return nil
	}
	s.supersedeLocked(w.id, s.writers[:slices.Index(s.writers, w)])
	e := &entry{id: w.id, bytes: w.reserved, draft: w.file.Name()}
	s.reserved, w.reserved = s.reserved-w.reserved, 0
	s.insertLocked(e)
	return e
}

// settle gives the file its final name once its bytes are on the disk.
func (w *Writer) settle(e *entry) {
	err := errors.Join(w.file.Sync(), w.file.Close())
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	w.leaveLocked()
	if !s.holdsLocked(e) {
		return
	}
	if err == nil {
		err = os.Rename(e.draft, s.finalPath(e.id))
	}
	if err != nil {
		s.dropLocked(e)
		s.usage.Problem = fmt.Errorf("store an object: %w", err)
		return
	}
	e.draft, s.usage.Problem = "", nil
}

// Abort discards the object. After Commit it does nothing.
func (w *Writer) Abort() {
	if w.ended {
		return
	}
	w.ended = true
	if w.file != nil {
		_ = w.file.Close()
		_ = os.Remove(w.file.Name()) // at worst, the next start removes it
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	w.leaveLocked()
}

func (w *Writer) leaveLocked() {
	s := w.store
	s.reserved -= w.reserved
	s.writers = slices.DeleteFunc(s.writers, func(other *Writer) bool { return other == w })
}

// fail aborts the object, and records err if the disk is to blame.
func (w *Writer) fail(err error) error {
	w.Abort()
	if errors.Is(err, ErrNoRoom) {
		return err
	}
	err = fmt.Errorf("store an object: %w", err)
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	w.store.usage.Problem = err
	return err
}
