package node

import (
	"context"
	"log/slog"
	"os"
	"time"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/internal/seal"
)

// readKeys returns the mesh's keys, or none for an open mesh.
func readKeys(cfg config.Config, log *slog.Logger) ([]seal.Key, error) {
	if cfg.Open {
		return nil, nil
	}
	keys, warning, err := config.ReadKeys(cfg.KeyFile)
	if warning != "" {
		log.Warn(warning)
	}
	return keys, err
}

// rereadKeys reads the key file at each SIGHUP. A bad file changes nothing.
func (n *node) rereadKeys(ctx context.Context, hangups <-chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
		}
		switch keys, err := readKeys(n.config, n.log); {
		case err != nil:
			n.log.Error("keeping the old keys", "error", err)
		case keys == nil:
			n.log.Info("nothing to reload: an open mesh has no key file")
		default:
			n.engine.setKeys(keys)
			n.log.Info("read the key file again", "keys", len(keys))
		}
	}
}

func (e *engine) setKeys(keys []seal.Key) {
	e.step(func(time.Time) {
		e.keys = keys
		for _, p := range e.ports {
			if p != nil {
				p.seal.SetKeys(keys)
			}
		}
	})
}
