// Package store keeps HTTP responses on disk, one file each, within a limit on bytes and objects.
// The files are the only record: the index is rebuilt from them at start, and a hit writes nothing.
package store

import (
	"cmp"
	"container/list"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// diskBlock is the unit in which files count against the limit. It also bounds the index.
	diskBlock = 4096
	// maxWriters bounds the files being written or synced.
	maxWriters = 64

	objectSuffix = ".obj"
	draftSuffix  = ".draft"
)

var (
	// ErrNotFound means that nothing is stored under a key.
	ErrNotFound = errors.New("not stored")
	// ErrNoRoom means that an object does not fit the store's limits.
	ErrNoRoom = errors.New("no room in the store")
)

// Meta is what is stored beside a body.
type Meta struct {
	Key      string
	Status   int
	Header   http.Header
	Age      time.Duration // on arrival
	Lifetime time.Duration
}

// Usage is a snapshot of a store.
type Usage struct {
	Objects   int
	Bytes     int64
	Evictions uint64
	Damaged   uint64
	Problem   error // why the last write failed; nil once one succeeds
}

// A fileID is a hash of a key. The file holds the key itself, which Get compares.
type fileID [16]byte

func idOf(key string) fileID {
	sum := sha256.Sum256([]byte(key))
	return fileID(sum[:len(fileID{})])
}

type entry struct {
	id    fileID
	bytes int64
	draft string // the file's path until it has been synced and renamed
}

// Store is safe for concurrent use. When full, it evicts the least recently used object.
type Store struct {
	dir        string
	maxBytes   int64
	maxObjects int
	boot       bootID
	syncing    sync.WaitGroup

	mu       sync.Mutex
	index    map[fileID]*list.Element
	byUse    list.List // of *entry, most recently used first
	writers  []*Writer // oldest first
	reserved int64     // by unfinished writers; reserved + usage.Bytes <= maxBytes
	usage    Usage
}

// Open takes over the objects in dir. With maxObjects 0, only bytes are limited. A disk that
// cannot be used is no reason to stop a proxy, so Open always succeeds; see Usage.Problem.
func Open(dir string, maxBytes int64, maxObjects int) *Store {
	s := &Store{dir: dir, maxBytes: maxBytes, maxObjects: maxObjects, boot: thisBoot(), index: map[fileID]*list.Element{}}
	if maxBytes > 0 {
		if err := s.load(); err != nil {
			s.usage.Problem = fmt.Errorf("open the store: %w", err)
		}
	}
	return s
}

// load indexes the files without reading them, and clears away drafts that a crash left.
func (s *Store) load() error {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	dir, err := os.Open(s.dir)
	if err != nil {
		return err
	}
	defer dir.Close()

	type found struct {
		*entry
		written int64
	}
	var objects []found
	for err == nil {
		var files []fs.FileInfo
		files, err = dir.Readdir(256)
		for _, file := range files {
			stem, rest, _ := strings.Cut(file.Name(), ".")
			id, notHex := hex.DecodeString(stem)
			switch {
			case notHex != nil || len(id) != len(fileID{}) || !file.Mode().IsRegular(): // not ours
			case "."+rest == objectSuffix:
				objects = append(objects, found{&entry{id: fileID(id), bytes: onDisk(file.Size())}, file.ModTime().UnixNano()})
			case strings.HasSuffix(rest, draftSuffix):
				_ = os.Remove(filepath.Join(s.dir, file.Name()))
			}
		}
	}
	slices.SortFunc(objects, func(a, b found) int { return cmp.Compare(a.written, b.written) })
	for _, object := range objects {
		s.insertLocked(object.entry)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// Remove drops what is stored under a key, and what is being written under it.
func (s *Store) Remove(key string) {
	id := idOf(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.supersedeLocked(id, s.writers)
}

// Usage reports what the store holds.
func (s *Store) Usage() Usage {
	s.mu.Lock()
	defer s.mu.Unlock()
	usage := s.usage
	usage.Objects = len(s.index)
	return usage
}

// Flush waits until every committed object is safely on disk. No Commit may run meanwhile.
func (s *Store) Flush() { s.syncing.Wait() }

func (s *Store) supersedeLocked(id fileID, writers []*Writer) {
	if element := s.index[id]; element != nil {
		s.dropLocked(element.Value.(*entry))
	}
	for _, w := range writers {
		w.superseded = w.superseded || w.id == id
	}
}

func (s *Store) insertLocked(e *entry) {
	s.index[e.id] = s.byUse.PushFront(e)
	s.usage.Bytes += e.bytes
	s.evictLocked()
}

func (s *Store) evictLocked() {
	for s.usage.Bytes+s.reserved > s.maxBytes || (s.maxObjects > 0 && len(s.index) > s.maxObjects) {
		s.dropLocked(s.byUse.Back().Value.(*entry))
		s.usage.Evictions++
	}
}

func (s *Store) holdsLocked(e *entry) bool {
	element := s.index[e.id]
	return element != nil && element.Value.(*entry) == e
}

// dropLocked removes e, unless it has gone or been replaced already. Open readers read on.
func (s *Store) dropLocked(e *entry) {
	if !s.holdsLocked(e) {
		return
	}
	s.byUse.Remove(s.index[e.id])
	delete(s.index, e.id)
	s.usage.Bytes -= e.bytes
	if err := os.Remove(s.pathLocked(e)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.usage.Problem = fmt.Errorf("drop an object: %w", err)
	}
}

func (s *Store) pathLocked(e *entry) string {
	return cmp.Or(e.draft, s.finalPath(e.id))
}

func (s *Store) finalPath(id fileID) string {
	return filepath.Join(s.dir, hex.EncodeToString(id[:])+objectSuffix)
}

func onDisk(size int64) int64 {
	return (size + diskBlock - 1) / diskBlock * diskBlock
}
