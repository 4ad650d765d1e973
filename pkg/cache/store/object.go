package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"
)

// An Object is an open stored response. Reading it gives the body, and never an unchecked byte.
type Object struct {
	Meta
	Size int64

	store  *Store
	entry  *entry
	file   *os.File
	head   head
	unread int64 // bytes of body still in the file
	blocks uint32
	buffer []byte
	ready  []byte // the checked part of buffer that has not been handed out
	err    error
}

// Get opens the object stored under a key. Its length, head and first block have been checked.
func (s *Store) Get(key string) (*Object, error) {
	o, err := s.openFile(idOf(key))
	if err != nil {
		return nil, err
	}
	if err := o.begin(key); err != nil {
		_ = o.Close()
		return nil, o.drop(err)
	}
	return o, nil
}

func (s *Store) openFile(id fileID) (*Object, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	element := s.index[id]
	if element == nil {
		return nil, ErrNotFound
	}
	e := element.Value.(*entry)
	file, err := os.Open(s.pathLocked(e))
	if errors.Is(err, fs.ErrNotExist) {
		s.dropLocked(e)
		return nil, ErrNotFound
	}
	if err != nil {
		return nil, fmt.Errorf("read an object: %w", err)
	}
	s.byUse.MoveToFront(element)
	return &Object{store: s, entry: e, file: file}, nil
}

func (o *Object) begin(key string) (err error) {
	if o.head, err = readHead(o.file); err != nil {
		return err
	}
	if o.Meta, err = o.head.meta(); err != nil {
		return err
	}
	if info, err := o.file.Stat(); err != nil || info.Size() != o.head.fileSize() || o.Key != key {
		return fmt.Errorf("%w: wrong length or key", ErrDamaged)
	}
	o.Size, o.unread = o.head.BodySize, o.head.BodySize
	if o.Size == 0 {
		return nil
	}
	o.buffer = make([]byte, min(o.Size, blockSize)+checksumSize)
	return o.readBlock()
}

// Resident is the time since the object arrived. That is unknown if the machine has rebooted since.
func (o *Object) Resident() (elapsed time.Duration, known bool) {
	if o.head.Boot != o.store.boot {
		return 0, false
	}
	return uptime() - o.head.Received, true
}

// Read fails with ErrDamaged at a block whose checksum is wrong.
func (o *Object) Read(p []byte) (int, error) {
	if len(o.ready) == 0 && o.err == nil {
		if o.unread == 0 {
			return 0, io.EOF
		}
		if err := o.readBlock(); err != nil {
			o.err = o.drop(err)
		}
	}
	n := copy(p, o.ready)
	o.ready = o.ready[n:]
	return n, o.err
}

func (o *Object) readBlock() (err error) {
	size := min(o.unread, blockSize)
	sealed := o.buffer[:size+checksumSize]
	if _, err := io.ReadFull(o.file, sealed); err != nil {
		// Not wrapped: to a caller, io.EOF would mean a complete body.
		return fmt.Errorf("%w: %s", ErrDamaged, err.Error())
	}
	o.unread -= size
	o.blocks++
	o.ready, err = unseal(sealed, o.blocks)
	return err
}

func (o *Object) drop(cause error) error {
	o.store.mu.Lock()
	defer o.store.mu.Unlock()
	o.store.dropLocked(o.entry)
	o.store.usage.Damaged++
	return cause
}

// Close releases the object's file.
func (o *Object) Close() error { return o.file.Close() }
