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
	"github.com/manetd/manetd/pkg/dsr"
)

var defaultPrefix = netip.MustParsePrefix("10.77.0.0/16")

// uniqueLocal is the mesh's IPv6 prefix, drawn once as RFC 4193 asks. A node's
// address in it ends in its IPv4 address, so routes serve both.
var uniqueLocal = netip.MustParsePrefix("fd8e:2b61:c7d4::/96")

func address6(node netip.Addr) netip.Addr {
	bytes := uniqueLocal.Addr().As16()
	copy(bytes[12:], node.AsSlice())
	return netip.AddrFrom16(bytes)
}

// nodeOf is the inverse of address6. It returns zero for an address outside the prefix.
func nodeOf(address netip.Addr) dsr.Addr {
	if !uniqueLocal.Contains(address) {
		return dsr.Addr{}
	}
	bytes := address.As16()
	return dsr.Addr(bytes[12:])
}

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
