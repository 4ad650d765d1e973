package publish

import (
	"context"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/fsnotify/fsnotify"
)

// settleTime lets a burst of writes count as one change.
const settleTime = 50 * time.Millisecond

// A Watcher tells when something changes in the folders that pages have come from.
type Watcher struct {
	dir    string
	events *fsnotify.Watcher
}

// Watch begins to watch a published folder.
func Watch(dir string) (*Watcher, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	events, err := fsnotify.NewWatcher()
	if err != nil {
		return nil, err
	}
	_ = events.Add(filepath.Dir(dir)) // the folder itself may be replaced
	return &Watcher{dir, events}, nil
}

// Cover watches the folders on the way to a target. Call it before Get, so that no change falls between.
func (w *Watcher) Cover(target string) {
	rawPath, _, _ := strings.Cut(target, "?")
	folder, ok := fileName(rawPath)
	if strings.HasSuffix(rawPath, "/") {
		folder = path.Join(folder, indexPage)
	}
	for ok && folder != "." {
		folder = path.Dir(folder)
		_ = w.events.Add(filepath.Join(w.dir, folder)) // where it fails, copies last for their TTL
	}
}

// Run calls changed after each burst of changes, until ctx ends. It then closes the watcher.
func (w *Watcher) Run(ctx context.Context, changed func()) {
	defer w.events.Close()
	var settled <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-settled:
			settled = nil
			changed()
			continue
		case event := <-w.events.Events:
			if !strings.HasPrefix(event.Name+"/", w.dir+"/") {
				continue
			}
		case <-w.events.Errors: // events were lost
		}
		if settled == nil {
			settled = time.After(settleTime)
		}
	}
}
