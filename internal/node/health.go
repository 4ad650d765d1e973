package node

import (
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/manetd/manetd/internal/control"
)

// health holds what is wrong with the node now, and logs each change. It is safe for concurrent use.
type health struct {
	log *slog.Logger

	mu       sync.Mutex
	warnings map[string]string // messages by code
}

func newHealth(log *slog.Logger) *health { return &health{log: log, warnings: map[string]string{}} }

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

func (h *health) list() (list []control.Warning) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, code := range slices.Sorted(maps.Keys(h.warnings)) {
		list = append(list, control.Warning{Code: code, Message: h.warnings[code]})
	}
	return list
}
