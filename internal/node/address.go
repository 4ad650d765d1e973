package node

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"github.com/manetd/manetd/internal/config"
)

var defaultPrefix = netip.MustParsePrefix("10.77.0.0/16")

// ownAddress returns the configured address, or else the one that the node chose at its first start.
func ownAddress(cfg config.Config, log *slog.Logger) (netip.Prefix, error) {
	if cfg.Address.IsValid() {
		return cfg.Address, nil
	}
	file := filepath.Join(cfg.StateDir, "address")
	if saved, err := os.ReadFile(file); err == nil {
		if addr, err := netip.ParseAddr(strings.TrimSpace(string(saved))); err == nil && defaultPrefix.Contains(addr) {
			return netip.PrefixFrom(addr, defaultPrefix.Bits()), nil
		}
		log.Warn("the saved address is damaged; choosing a new one", "file", file)
	}
	bytes := defaultPrefix.Addr().As4()
	bytes[2], bytes[3] = byte(rand.IntN(256)), byte(1+rand.IntN(254))
	addr := netip.AddrFrom4(bytes)
	err := os.MkdirAll(cfg.StateDir, 0o750)
	if err == nil {
		err = os.WriteFile(file, []byte(addr.String()+"\n"), 0o644)
	}
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("cannot keep this node's address: %w; use --state-dir with a writable folder, or give --address", err)
	}
	return netip.PrefixFrom(addr, defaultPrefix.Bits()), nil
}
