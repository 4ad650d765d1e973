package node

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/internal/names"
	"github.com/manetd/manetd/pkg/dsr"
)

var errAddressLost = errors.New("another node has this one's address")

// contestShownFor is how long a clash stays in the status. Nobody announces its end.
const contestShownFor = time.Hour

func addressFile(cfg config.Config) string { return filepath.Join(cfg.StateDir, "address") }

// ownAddress returns the configured address, or else the one that the node has chosen and kept.
func ownAddress(cfg config.Config, log *slog.Logger, h *health) netip.Prefix {
	if cfg.Address.IsValid() {
		return cfg.Address
	}
	if saved, err := os.ReadFile(addressFile(cfg)); err == nil {
		addr, err := netip.ParseAddr(strings.TrimSpace(string(saved)))
		if err == nil && config.DefaultPrefix.Contains(addr.Prev()) && config.DefaultPrefix.Contains(addr.Next()) {
			return netip.PrefixFrom(addr, config.DefaultPrefix.Bits())
		}
		log.Warn("the saved address is damaged; choosing a new one", "file", addressFile(cfg))
	}
	return newAddress(cfg, h)
}

// newAddress chooses an address at random. A disk that cannot keep it does not stop the node.
func newAddress(cfg config.Config, h *health) netip.Prefix {
	bytes := config.DefaultPrefix.Addr().As4()
	// 10.77.0.x is left to addresses that are given by hand.
	bytes[2], bytes[3] = byte(1+rand.IntN(255)), byte(1+rand.IntN(254))
	addr := netip.AddrFrom4(bytes)
	if err := saveDurably(addressFile(cfg), addr.String()+"\n"); err != nil {
		h.set("address-not-kept", fmt.Sprintf("the address will change at the next start: %v; make the state folder writable, or give --address", err))
	}
	return netip.PrefixFrom(addr, config.DefaultPrefix.Bits())
}

// saveDurably leaves the old content or the new, whenever the power fails.
func saveDurably(path, content string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_SYNC, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(content)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// announce checks that no other node in reach has this one's address or name.
func (e *engine) announce() {
	e.step(func(now time.Time) { e.router.Claim(now, names.Service(e.name), &e.out) })
}

// followContests acts on what a claim has brought to light. It runs under the engine's lock.
func (n *node) followContests(event dsr.Event) {
	switch event.Kind {
	case dsr.AddressLost:
		n.restart(errAddressLost)
	case dsr.AddressContested:
		n.health.setFor("address-conflict", contestShownFor,
			fmt.Sprintf("another node was also given the address %s; change --address on one of them, or leave it out", n.address.Addr()))
	case dsr.NameContested:
		if event.Service == names.Service(n.config.Name) {
			n.health.setFor("name-conflict", contestShownFor, fmt.Sprintf(
				"the node at %s is also named %s, so %[2]s.mesh finds the nearer one; give each its own --name or host name", event.Node, n.config.Name))
		}
	default:
	}
}
