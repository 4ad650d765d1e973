package store

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string, maxBytes int64, maxObjects int) *Store {
	s := Open(dir, maxBytes, maxObjects)
	must(t, s.Usage().Problem)
	t.Cleanup(s.Flush)
	return s
}

func metaFor(key string) Meta {
	return Meta{Key: key, Status: 200, Header: http.Header{"Etag": {"\"\xff\"", "b"}}, Age: time.Second, Lifetime: time.Hour}
}

func draft(t *testing.T, s *Store, key string, body []byte) *Writer {
	t.Helper()
	w, err := s.Create(metaFor(key), int64(len(body)))
	must(t, err)
	_, err = w.Write(body)
	must(t, err)
	return w
}

func read(s *Store, key string) ([]byte, error) {
	o, err := s.Get(key)
	if err != nil {
		return nil, err
	}
	defer o.Close()
	return io.ReadAll(o)
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestObjectSurvivesRestartButItsAgeNotAReboot(t *testing.T) {
	for _, size := range []int{0, 1, blockSize - 1, blockSize, blockSize + 1, 3 * blockSize} {
		s := open(t, t.TempDir(), 1<<20, 0)
		must(t, draft(t, s, "a", noise(size)).Commit())
		s.Flush()
		s = open(t, s.dir, 1<<20, 0)
		o, err := s.Get("a")
		must(t, err)
		body, err := io.ReadAll(o)
		must(t, errors.Join(err, o.Close()))
		if _, known := o.Resident(); !known || !bytes.Equal(body, noise(size)) || !reflect.DeepEqual(o.Meta, metaFor("a")) {
			t.Errorf("size %d: got %d bytes and %+v", size, len(body), o.Meta)
		}
		s.boot[0]++
		if _, known := o.Resident(); known {
			t.Error("the age is known after a reboot")
		}
	}
}

func TestDamageAnywhereIsCaught(t *testing.T) {
	body := noise(2*blockSize + 10)
	s := open(t, t.TempDir(), 1<<20, 0)
	must(t, draft(t, s, "a", body).Commit())
	s.Flush()
	path := s.finalPath(idOf("a"))
	sound, err := os.ReadFile(path)
	must(t, err)
	for at := range sound {
		if at > 150 && at < len(sound)-30 && at%4999 != 0 {
			continue
		}
		flipped := bytes.Clone(sound)
		flipped[at] ^= 0x80
		for _, damaged := range [][]byte{flipped, sound[:at]} {
			must(t, os.WriteFile(path, damaged, 0o600))
			s := open(t, s.dir, 1<<20, 0)
			got, err := read(s, "a")
			if !errors.Is(err, ErrDamaged) || !bytes.HasPrefix(body, got) || s.Usage().Objects != 0 {
				t.Fatalf("damage at %d: got %d bytes, %v, %+v", at, len(got), err, s.Usage())
			}
		}
	}
}

func TestLeastRecentlyUsedGoesFirst(t *testing.T) {
	for _, s := range []*Store{open(t, t.TempDir(), 2*diskBlock, 0), open(t, t.TempDir(), 1<<20, 2)} {
		for _, key := range []string{"a", "b", "c"} {
			must(t, draft(t, s, key, noise(10)).Commit())
			_, err := read(s, "a")
			must(t, err)
		}
		if _, err := read(s, "b"); !errors.Is(err, ErrNotFound) || s.Usage().Objects != 2 {
			t.Errorf("got %v, %+v", err, s.Usage())
		}
	}
}

func TestOlderDraftNeverReplacesWhatCameAfter(t *testing.T) {
	s := open(t, t.TempDir(), 1<<20, 0)
	older, removed := draft(t, s, "a", []byte("old")), draft(t, s, "b", []byte("old"))
	must(t, draft(t, s, "a", []byte("new")).Commit())
	s.Remove("b")
	if older.Commit() == nil || removed.Commit() == nil {
		t.Error("an outdated draft was committed")
	}
	if got, err := read(s, "a"); string(got) != "new" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestShortBodyAndCrashLeaveNothing(t *testing.T) {
	s := open(t, t.TempDir(), 1<<20, 0)
	short, err := s.Create(metaFor("a"), 5)
	must(t, err)
	if short.Commit() == nil {
		t.Error("a short body was committed")
	}
	defer draft(t, s, "b", noise(blockSize)).Abort()
	must(t, os.WriteFile(filepath.Join(s.dir, "notes.draft"), nil, 0o600))
	open(t, s.dir, 1<<20, 0)
	if files, _ := os.ReadDir(s.dir); len(files) != 1 || files[0].Name() != "notes.draft" {
		t.Errorf("got %v, want only the stranger's file", files)
	}
}

func TestDiskUseStaysWithinTheLimit(t *testing.T) {
	const limit = 300_000
	s, random := open(t, t.TempDir(), limit, 0), rand.New(rand.NewPCG(1, 2))
	var writers [4]*Writer
	for range 400 {
		i, size := random.IntN(len(writers)), random.IntN(150_000)
		if writers[i] != nil {
			_ = writers[i].Commit() // may be refused
		}
		var err error
		writers[i], err = s.Create(metaFor(string(rune('a'+random.IntN(8)))), []int64{-1, int64(size)}[random.IntN(2)])
		must(t, err)
		_, _ = writers[i].Write(make([]byte, size))
		s.Flush()
		files, err := os.ReadDir(s.dir)
		must(t, err)
		var used int64
		for _, file := range files {
			info, err := file.Info()
			must(t, err)
			used += onDisk(info.Size())
		}
		if counted := s.Usage().Bytes + s.reserved; used > limit || used != counted {
			t.Fatalf("%d bytes on disk, %d counted", used, counted)
		}
	}
	for _, w := range writers {
		w.Abort()
	}
	if s.reserved != 0 || len(s.writers) != 0 || s.Usage().Evictions == 0 {
		t.Errorf("%d bytes reserved by %d writers, %+v", s.reserved, len(s.writers), s.Usage())
	}
}
