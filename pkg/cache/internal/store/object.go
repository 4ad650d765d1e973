package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net/http"
	"os"
	"slices"
	"sync"
)

// A Buffer holds one block as it is read. Buffers come from GetBuffer.
type Buffer [BlockSize + checksumSize]byte

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// GetBuffer returns a buffer to use until its Release.
func GetBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Release recycles b, which may be nil.
func (b *Buffer) Release() {
	if b != nil {
		buffers.Put(b)
	}
}

// An Object is an open stored response, for one goroutine. It never gives an unchecked byte.
type Object struct {
	*Meta
	Size int64

	store  *Store
	entry  *entry
	loaded *loaded
	file   *os.File // nil if the body is in memory
	buffer *Buffer
}

// Get opens the newest response under a key that a request selects.
func (s *Store) Get(key string, request http.Header) (*Object, error) {
	s.mu.Lock()
	variants := slices.Clone(s.index[IDOf(key)])
	s.mu.Unlock()
	for _, e := range variants {
		o, err := s.open(e, true)
		if err != nil {
			continue
		}
		if o.Key == key && o.Matches(request) {
			return o, nil
		}
		o.Close()
	}
	return nil, ErrNotFound
}

// Peek describes the newest response under an ID, or returns nil. Its body cannot be read, and it counts as no use.
func (s *Store) Peek(id ID) *Object {
	s.mu.Lock()
	variants := slices.Clone(s.index[id])
	s.mu.Unlock()
	for _, e := range variants {
		if o, err := s.open(e, false); err == nil {
			o.Close()
			return o
		}
	}
	return nil
}

// Hits returns how often the object has been used since it was stored.
func (o *Object) Hits() int {
	o.store.mu.Lock()
	defer o.store.mu.Unlock()
	return int(o.entry.hits) - 1
}

// All yields each object, the most recently used first. It counts as no use.
func (s *Store) All() iter.Seq[*Object] {
	return func(yield func(*Object) bool) {
		for _, e := range s.entries() {
			if o, err := s.open(e, false); err == nil {
				if o.Close(); !yield(o) {
					return
				}
			}
		}
	}
}

// Use counts a hit.
func (o *Object) Use() {
	s, e := o.store, o.entry
	s.mu.Lock()
	defer s.mu.Unlock()
	if !e.dropped {
		s.ranking.use(e)
		s.memory.touch(e)
	}
}

func (s *Store) open(e *entry, withBody bool) (*Object, error) {
	o := &Object{store: s, entry: e}
	amended, err := o.openFile()
	if err != nil {
		return nil, err
	}
	if o.loaded == nil {
		if err := o.load(amended, withBody); err != nil {
			o.Close()
			return nil, o.damaged(err)
		}
	}
	o.Meta, o.Size = o.loaded.meta, o.loaded.layout.bodySize
	return o, nil
}

// openFile holds the lock, since a draft may be renamed at any moment.
func (o *Object) openFile() (amended bool, err error) {
	s, e := o.store, o.entry
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.dropped {
		return false, ErrNotFound
	}
	if o.loaded = e.loaded; o.loaded == nil || !o.loaded.whole() {
		if o.file, err = os.Open(s.objectPathLocked(e)); errors.Is(err, fs.ErrNotExist) {
			s.dropLocked(e)
		}
	}
	return e.amended, err
}

// readHeads checks an object's file, and returns its newest head.
func (s *Store) readHeads(e *entry, file *os.File, amended bool) (*loaded, error) {
	meta, l, err := readHead(file)
	if err != nil {
		return nil, err
	}
	if info, err := file.Stat(); err != nil || info.Size() != l.fileSize() || IDOf(meta.Key) != e.id || meta.Variant != e.variant {
		return nil, fmt.Errorf("%w: wrong length or name", ErrDamaged)
	}
	if amended {
		meta, err = readNewerHead(s.path(e, headSuffix), l)
	}
	return &loaded{meta: meta, layout: l}, err
}

func (s *Store) rescueLocked(e *entry) {
	file, err := os.Open(s.objectPathLocked(e))
	if err != nil {
		return
	}
	if l, err := s.readHeads(e, file, e.amended); err == nil && s.config.Worthwhile(l.meta, l.layout.bodySize) {
		s.config.Rescue(&Object{Meta: l.meta, Size: l.layout.bodySize, store: s, entry: e, loaded: l, file: file})
	} else {
		_ = file.Close()
	}
}

func (o *Object) load(amended, withBody bool) (err error) {
	s, e := o.store, o.entry
	if o.loaded, err = s.readHeads(e, o.file, amended); err != nil || !withBody {
		return err
	}
	if l := o.loaded.layout; l.bodySize > 0 && l.bodySize <= BlockSize {
		if o.loaded.body, err = l.readBlock(o.file, 0, l.bodySize, make([]byte, l.bodySize+checksumSize)); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !e.dropped && e.loaded == nil && e.amended == amended {
		s.memory.hold(e, o.loaded)
	}
	return nil
}

// readNewerHead fails if the file is damaged, since the older head may allow what the newer forbade.
func readNewerHead(path string, object layout) (*Meta, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, damaged(err)
	}
	defer file.Close()
	meta, l, err := readHead(file)
	if err == nil && l.stamp != object.stamp {
		err = fmt.Errorf("%w: the head is another object's", ErrDamaged)
	}
	return meta, err
}

// From returns the body from an offset to the end of its block, valid until the next call. At the end it returns io.EOF.
func (o *Object) From(offset int64) ([]byte, error) {
	if offset >= o.Size {
		return nil, io.EOF
	}
	if o.loaded.whole() {
		return o.loaded.body[offset:], nil
	}
	if o.buffer == nil {
		o.buffer = GetBuffer()
	}
	start := offset / BlockSize * BlockSize
	block, err := o.loaded.layout.readBlock(o.file, start/BlockSize, min(o.Size-start, BlockSize), o.buffer[:])
	if err != nil {
		return nil, o.damaged(err)
	}
	return block[offset-start:], nil
}

func (o *Object) damaged(cause error) error {
	o.store.mu.Lock()
	defer o.store.mu.Unlock()
	if !o.entry.dropped {
		o.store.dropLocked(o.entry)
		o.store.usage.Damaged++
	}
	return cause
}

// Drop removes the object from the store. It can still be read.
func (o *Object) Drop() {
	o.store.mu.Lock()
	defer o.store.mu.Unlock()
	o.store.dropLocked(o.entry)
}

// Amend replaces what is stored beside the body, for the same key and variant. The new head is not
// synced: a power cut can damage it, but after one the object must be validated anyway.
func (o *Object) Amend(meta *Meta) {
	s, e := o.store, o.entry
	o.Meta = meta
	head, err := encodeHead(meta, o.loaded.layout)
	s.mu.Lock()
	defer s.mu.Unlock()
	if e.dropped {
		return
	}
	if draft := s.path(e, draftSuffix); err == nil {
		if err = os.WriteFile(draft, head, 0o600); err == nil {
			err = os.Rename(draft, s.path(e, headSuffix))
		}
		if err != nil { // memory alone has the news, for as long as it holds the object
			_ = os.Remove(draft)
			s.usage.Problem = fmt.Errorf("update an object: %w", err)
		}
	}
	s.memory.hold(e, &loaded{meta, o.loaded.layout, o.loaded.body})
	if !e.amended {
		e.amended, e.bytes, s.usage.Bytes = true, e.bytes+diskBlock, s.usage.Bytes+diskBlock
		s.evictLocked()
	}
}

// Close releases the object's file. It may be called more than once, and on nil.
func (o *Object) Close() {
	if o == nil {
		return
	}
	if o.file != nil {
		_ = o.file.Close()
	}
	o.buffer.Release()
	o.file, o.buffer = nil, nil
}
