package store

import (
	"cmp"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/manetd/manetd/pkg/cache/internal/rules"
)

const (
	objectSuffix = ".obj"
	headSuffix   = ".head"
	draftSuffix  = ".draft"
)

// stem names an object's files: its ID and its variant.
func stem(id ID, variant rules.Variant) string {
	return hex.EncodeToString(append(id[:], variant[:]...))
}

func (s *Store) path(e *entry, suffix string) string {
	return filepath.Join(s.config.Dir, stem(e.id, e.variant)+suffix)
}

func (s *Store) objectPathLocked(e *entry) string { return cmp.Or(e.draft, s.path(e, objectSuffix)) }

// scan indexes the files without reading them, and clears away what a crash left.
func (s *Store) scan() error {
	if err := os.MkdirAll(s.config.Dir, 0o700); err != nil {
		return err
	}
	dir, err := os.Open(s.config.Dir)
	if err != nil {
		return err
	}
	defer dir.Close()

	type found struct {
		*entry
		written int64
	}
	var objects []found
	heads := map[string]bool{}
	for err == nil {
		var files []fs.FileInfo
		files, err = dir.Readdir(256)
		for _, file := range files {
			name, _, _ := strings.Cut(file.Name(), ".")
			raw, notHex := hex.DecodeString(name)
			switch suffix := file.Name()[len(name):]; {
			case notHex != nil || len(raw) != len(ID{})+len(rules.Variant{}) || !file.Mode().IsRegular(): // not ours
			case suffix == objectSuffix:
				e := &entry{id: ID(raw), variant: rules.Variant(raw[len(ID{}):]), bytes: onDisk(file.Size())}
				objects = append(objects, found{e, file.ModTime().UnixNano()})
			case suffix == headSuffix:
				heads[name] = true
			case strings.HasSuffix(suffix, draftSuffix):
				_ = os.Remove(filepath.Join(s.config.Dir, file.Name()))
			}
		}
	}
	slices.SortFunc(objects, func(a, b found) int { return cmp.Compare(a.written, b.written) })
	for _, object := range objects {
		if name := stem(object.id, object.variant); heads[name] {
			object.amended, object.bytes = true, object.bytes+diskBlock
			delete(heads, name)
		}
		s.insertLocked(object.entry)
	}
	s.evictLocked() // the last may be too large by itself, if the limit has shrunk
	for orphan := range heads {
		_ = os.Remove(filepath.Join(s.config.Dir, orphan+headSuffix))
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}
