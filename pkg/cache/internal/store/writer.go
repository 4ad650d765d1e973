package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"sync/atomic"
)

// unsizedShare is the inverse of the share of the store that a body of unknown size may take,
// so that an endless stream cannot push everything else out.
const unsizedShare = 4

var errSuperseded = errors.New("the object was removed or replaced while it was written")

// A Writer adds one object to the store. One goroutine appends, and then commits or aborts. Any
// may read back what has been appended, whatever becomes of the object, until Close.
type Writer struct {
	store    *Store
	id       ID
	meta     *Meta
	file     *os.File
	layout   layout // with no body size, since readers share it
	size     int64
	expected int64 // the body's size, or negative
	ended    bool
	// Hops is how far away the nearest other copy is, for the replacement to weigh.
	Hops  uint8
	users atomic.Int32 // of the file: the caller, and the sync

	// Guarded by store.mu.
	reserved   int64
	superseded bool
}

// Create begins an object whose body has the given size, or a negative one if that is unknown.
func (s *Store) Create(meta *Meta, size int64) (*Writer, error) {
	head, err := encodeHead(meta, layout{})
	if err != nil {
		return nil, err
	}
	w := &Writer{store: s, id: IDOf(meta.Key), meta: meta, expected: size, layout: layout{headSize: int64(len(head)), stamp: rand.Uint32()}}
	if size > s.config.MaxBytes || onDisk(w.sized(max(size, 0)).fileSize()) > s.config.MaxBytes || !s.admit(w) {
		return nil, ErrNoRoom
	}
	if err = os.MkdirAll(s.config.Dir, 0o700); err == nil {
		w.file, err = os.CreateTemp(s.config.Dir, stem(w.id, meta.Variant)+".*"+draftSuffix)
	}
	if err != nil {
		return nil, w.fail(err)
	}
	w.users.Add(1)
	return w, nil
}

func (w *Writer) sized(size int64) layout { return layout{w.layout.headSize, size, w.layout.stamp} }

func (s *Store) admit(w *Writer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.writers) >= maxWriters {
		return false
	}
	s.writers = append(s.writers, w)
	return true
}

// Append adds a block of BlockSize bytes, or a shorter last one. An error aborts the object.
func (w *Writer) Append(block []byte) error {
	if w.ended || w.size%BlockSize != 0 {
		return os.ErrClosed
	}
	number := w.size / BlockSize
	w.size += int64(len(block))
	if err := w.reserve(); err != nil || len(block) == 0 {
		return w.fail(err)
	}
	offset := w.layout.blockOffset(number)
	_, err := w.file.WriteAt(block, offset)
	if err == nil {
		_, err = w.file.WriteAt(binary.BigEndian.AppendUint32(nil, w.layout.checksum(number+1, block)), offset+int64(len(block)))
	}
	return w.fail(err)
}

// WriteAll appends a whole body, and commits it.
func (w *Writer) WriteAll(body []byte) error {
	for block := range slices.Chunk(body, BlockSize) {
		if err := w.Append(block); err != nil {
			return err
		}
	}
	return w.Commit()
}

// Block returns a block of this size that has been appended.
func (w *Writer) Block(number, size int64, buffer *Buffer) ([]byte, error) {
	return w.layout.readBlock(w.file, number, size, buffer[:])
}

func (w *Writer) reserve() error {
	s, total := w.store, onDisk(w.sized(w.size).fileSize())
	s.mu.Lock()
	defer s.mu.Unlock()
	more := total - w.reserved
	if s.reserved+more > s.config.MaxBytes || w.expected < 0 && total > s.config.MaxBytes/unsizedShare {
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
	if w.expected >= 0 && w.size != w.expected {
		w.Abort()
		return fmt.Errorf("got a body of %d bytes, want %d", w.size, w.expected)
	}
	head, _ := encodeHead(w.meta, w.sized(w.size)) // it fitted in Create
	err := w.reserve()
	if err == nil {
		_, err = w.file.WriteAt(head, 0)
	}
	if err != nil {
		return w.fail(err)
	}
	e := w.publish()
	if e == nil {
		w.Abort()
		return errSuperseded
	}
	w.ended = true
	w.users.Add(1)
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
	for _, older := range s.writers[:slices.Index(s.writers, w)] {
		older.superseded = older.superseded || older.id == w.id && older.meta.Variant == w.meta.Variant
	}
	e := &entry{id: w.id, variant: w.meta.Variant, bytes: w.reserved, draft: w.file.Name(), rank: rank{hops: w.Hops}}
	s.reserved, w.reserved = s.reserved-w.reserved, 0
	s.insertLocked(e)
	return e
}

// settle gives the file its final name once its bytes are on the disk.
func (w *Writer) settle(e *entry) {
	err := w.file.Sync()
	w.Close()
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	w.leaveLocked()
	if e.dropped {
		return
	}
	if err == nil {
		err = os.Rename(e.draft, s.path(e, objectSuffix))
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
	if w.ended = true; w.file != nil {
		_ = os.Remove(w.file.Name()) // at worst, the next start removes it
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	w.leaveLocked()
}

// Close ends reading back. Call it once, after Commit or Abort.
func (w *Writer) Close() {
	if w.users.Add(-1) == 0 {
		_ = w.file.Close()
	}
}

func (w *Writer) leaveLocked() {
	s := w.store
	s.reserved -= w.reserved
	s.writers = slices.DeleteFunc(s.writers, func(other *Writer) bool { return other == w })
}

// fail aborts the object if there is an error, and records it if the disk is to blame.
func (w *Writer) fail(err error) error {
	if err == nil {
		return nil
	}
	if w.Abort(); errors.Is(err, ErrNoRoom) {
		return err
	}
	err = fmt.Errorf("store an object: %w", err)
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	w.store.usage.Problem = err
	return err
}
