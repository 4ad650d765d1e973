package publish

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func newSite(t *testing.T) string {
	t.Helper()
	outside := t.TempDir()
	dir := filepath.Join(outside, "site")
	write := func(name string) error { return os.WriteFile(filepath.Join(dir, name), []byte("this is "+name), 0o600) }
	err := errors.Join(
		os.MkdirAll(filepath.Join(dir, "wiki"), 0o700), write("wiki/index.html"), write("Straße 1 100%.css"), write(`<b>"x".txt`),
		write(".env"), write("../secret"), syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600),
		os.Symlink("../secret", filepath.Join(dir, "up")), os.Symlink(outside, filepath.Join(dir, "out")),
		os.Symlink("wiki/index.html", filepath.Join(dir, "home.html")),
	)
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func read(page Page) string {
	defer page.Body.Close()
	body, _ := io.ReadAll(io.NewSectionReader(page.Body, 0, page.Size))
	return string(body)
}

func TestPages(t *testing.T) {
	dir := newSite(t)
	for target, want := range map[string][2]string{
		"/wiki/?x=1":                    {"text/html", "this is wiki/index.html"},
		"/home.html":                    {"text/html", "this is wiki/index.html"},
		"/Stra%C3%9Fe%201%20100%25.css": {"text/css", "this is Straße"},
		"/":                             {"text/html", `href="./%3Cb%3E%22x%22.txt">&lt;b&gt;&#34;x&#34;.txt<`},
	} {
		page := Get(dir, target)
		if body := read(page); page.Status != 200 || !strings.HasPrefix(page.Header.Get("Content-Type"), want[0]) || !strings.Contains(body, want[1]) {
			t.Errorf("%s: %d %v %q", target, page.Status, page.Header, body)
		}
	}
	if page := Get(dir, "//wiki?x"); page.Status != 301 || page.Header.Get("Location") != "/wiki/?x" {
		t.Errorf("a folder without its slash: %d %v", page.Status, page.Header)
	}
}

func TestNothingOutsideOrHiddenIsServedOrListed(t *testing.T) {
	dir := newSite(t)
	for _, target := range []string{"/../secret", "/%2e%2e/secret", "/wiki%2f..%2f..%2fsecret", "/up", "/out/secret", "/.env", "/pipe", "/%zz", "/a%00"} {
		if page := Get(dir, target); page.Status != 404 {
			t.Errorf("%s: %d %q", target, page.Status, read(page))
		}
	}
	list := read(Get(dir, "/"))
	for _, name := range []string{"up", "out", ".env", "pipe"} {
		if strings.Contains(list, `"./`+name) {
			t.Errorf("%s is listed", name)
		}
	}
}

func TestAFileThatIsWrittenToBreaksItsTransfer(t *testing.T) {
	dir := newSite(t)
	page := Get(dir, "/home.html")
	defer page.Body.Close()
	if err := os.WriteFile(filepath.Join(dir, "wiki/index.html"), []byte("another version, and longer"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := page.Body.ReadAt(make([]byte, 4), 0); !errors.Is(err, errChanged) {
		t.Errorf("got %v", err)
	}
}

func TestAListingSaysWhenItIsCutShort(t *testing.T) {
	dir := t.TempDir()
	for i := range maxListed + 1 {
		if err := syscall.Mknod(filepath.Join(dir, fmt.Sprint(i)), syscall.S_IFREG|0o600, 0); err != nil {
			t.Fatal(err)
		}
	}
	if page := read(Get(dir, "/")); strings.Count(page, "<li>") != maxListed || !strings.Contains(page, "Only 10000 entries") {
		t.Errorf("%d entries", strings.Count(page, "<li>"))
	}
}
