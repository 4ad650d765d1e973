package node

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/manetd/manetd/internal/control"
)

// health holds what is wrong with the node now, and logs each change. It is safe for concurrent use.
type health struct {
	log *slog.Logger

	mu       sync.Mutex
	warnings map[string]string // messages by code
	lapses   map[string]*time.Timer
}

func newHealth(log *slog.Logger) *health {
	return &health{log: log, warnings: map[string]string{}, lapses: map[string]*time.Timer{}}
}

// set raises a warning, or with an empty message clears it. Codes come from a fixed set, never from other nodes.
func (h *health) set(code, message string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch old := h.warnings[code]; {
	case old == message:
	case message == "":
		delete(h.warnings, code)
		h.log.Info("warning cleared", "code", code)
	default:
		h.warnings[code] = message
		h.log.Warn(message, "code", code)
	}
}

// setError is set for a warning that is an error's text, or is over if that is nil.
func (h *health) setError(code string, err error) {
	if err == nil {
		h.set(code, "")
	} else {
		h.set(code, err.Error())
	}
}

// setFor raises a warning whose end nobody will report.
func (h *health) setFor(code string, d time.Duration, message string) {
	h.set(code, message)
	h.mu.Lock()
	defer h.mu.Unlock()
	if timer := h.lapses[code]; timer != nil {
		timer.Stop()
	}
	h.lapses[code] = time.AfterFunc(d, func() { h.set(code, "") })
}

func (h *health) list() (list []control.Warning) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, code := range slices.Sorted(maps.Keys(h.warnings)) {
		list = append(list, control.Warning{Code: code, Message: h.warnings[code]})
	}
	return list
}
