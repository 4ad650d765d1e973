package config

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/manetd/manetd/internal/gateway"
)

const (
	maxNameLength      = 63 // a DNS label
	maxInterfaceLength = 15 // IFNAMSIZ, less the NUL
	meshDevice         = "manet0"

	shortestMeshPrefix = 8
	longestMeshPrefix  = 30
)

var (
	labelPattern = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]*[a-z0-9])?$`)

	// No comma and no third decimal: 1,500 and 1.500 differ by country.
	sizePattern = regexp.MustCompile(`^(?i)\d+(\.\d\d?)?(b|[kmgt]i?b?)$`)
)

func parseToggle(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("want true or false")
}

func parseInterface(text string) (string, error) {
	if text == meshDevice {
		return "", errors.New("which is the device that manetd makes; want the radio, such as wlan0")
	}
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`/:;"'`, r) }
	if len(text) > maxInterfaceLength || strings.ContainsFunc(text, unfit) || strings.HasPrefix(text, "-") {
		return "", fmt.Errorf("want an interface's name of up to %d characters, such as wlan0", maxInterfaceLength)
	}
	return text, nil
}

func parseName(text string) (string, error) {
	name := strings.ToLower(text)
	if len(name) > maxNameLength || !labelPattern.MatchString(name) {
		return "", fmt.Errorf("want up to %d letters (a-z), digits and inner hyphens, such as barn-2", maxNameLength)
	}
	return name, nil
}

func parsePath(text string) (string, error) {
	switch {
	case text == "" || strings.ContainsFunc(text, unicode.IsControl):
		return "", errors.New("want a path")
	case strings.HasPrefix(text, "~"):
		return "", errors.New("want the full path: only a shell knows ~")
	}
	return text, nil
}

func parseAddress(text string) (netip.Prefix, error) {
	if text == "" {
		return netip.Prefix{}, nil
	}
	prefix, err := netip.ParsePrefix(text)
	address := prefix.Addr()
	switch {
	case err != nil || !address.Is4():
		return netip.Prefix{}, errors.New("want an IPv4 address with the length of the mesh's prefix, such as 10.77.0.5/16")
	case prefix.Bits() < shortestMeshPrefix || prefix.Bits() > longestMeshPrefix:
		return netip.Prefix{}, fmt.Errorf("want the whole mesh's prefix length, from /%d to /%d", shortestMeshPrefix, longestMeshPrefix)
	case !address.IsGlobalUnicast() || address.As4()[0] == 0:
		return netip.Prefix{}, errors.New("want a unicast address that can be routed, such as 10.77.0.5/16")
	case !prefix.Contains(address.Prev()) || !prefix.Contains(address.Next()):
		return netip.Prefix{}, fmt.Errorf("want neither the first nor the last address of the prefix, such as %s/%d",
			prefix.Masked().Addr().Next(), prefix.Bits())
	}
	return prefix, nil
}

func formatAddress(prefix netip.Prefix) string {
	if !prefix.IsValid() {
		return ""
	}
	return prefix.String()
}

// parsePrefix takes a lone address as that host. It does not guess whether
// 192.168.1.5/24 means the host or its network, since the answer opens a gate.
func parsePrefix(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if host, hostErr := netip.ParseAddr(text); hostErr == nil && host.Zone() == "" {
		prefix, err = host.Prefix(host.BitLen())
	}
	switch {
	case err != nil:
		return netip.Prefix{}, errors.New("want a prefix or an address, such as 192.168.1.0/24")
	case prefix.Addr().Is4In6():
		return netip.Prefix{}, errors.New("want IPv4 in its plain form, such as 192.168.1.0/24")
	case prefix != prefix.Masked():
		return netip.Prefix{}, fmt.Errorf("want %s for the network or %s for the one host", prefix.Masked(), prefix.Addr())
	}
	return prefix, nil
}

func parseAnnounced(text string) (netip.Prefix, error) {
	prefix, err := parsePrefix(text)
	if err == nil && (!prefix.Addr().Is4() || prefix.Bits() < shortestMeshPrefix || gateway.NewRule(nil).Public(prefix.Addr()) || !prefix.Addr().IsGlobalUnicast()) {
		err = errors.New("want a private IPv4 network no wider than /8, such as 192.168.4.0/24")
	}
	return prefix, err
}

func parseProbe(text string) (netip.AddrPort, error) {
	if text == "" {
		return netip.AddrPort{}, nil
	}
	target, err := netip.ParseAddrPort(text)
	if err != nil || target.Port() == 0 {
		return target, errors.New("want the IP address and TCP port of a host beyond the uplink, such as 192.0.2.1:443")
	}
	return target, nil
}

func formatProbe(target netip.AddrPort) string {
	if !target.IsValid() {
		return ""
	}
	return target.String()
}

func parseListenAddress(text string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 {
		return netip.AddrPort{}, errors.New("want an IP address and a port from 1 to 65535, such as 127.0.0.1:3128")
	}
	return address, nil
}

func parseSize(text string) (int64, error) {
	if text == "0" {
		return 0, nil
	}
	text = closeUpUnit(text)
	if !sizePattern.MatchString(text) {
		return 0, errors.New("want 0 or a size with a unit, such as 500MB or 1.5GiB")
	}
	size, err := humanize.ParseBytes(text)
	if err != nil || size > math.MaxInt64 {
		return 0, errors.New("want less than 8 EiB")
	}
	return int64(size), nil
}

// formatSize is exact, so that parseSize gives the same number back.
func formatSize(size int64) string {
	if size == 0 {
		return "0"
	}
	units := []struct {
		name  string
		bytes int64
	}{
		{"TiB", 1 << 40}, {"TB", 1e12}, {"GiB", 1 << 30}, {"GB", 1e9},
		{"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"kB", 1e3},
	}
	for _, unit := range units {
		if size%unit.bytes == 0 {
			return fmt.Sprintf("%d%s", size/unit.bytes, unit.name)
		}
	}
	return fmt.Sprintf("%dB", size)
}

// closeUpUnit removes the space in "500 MiB", but not the one in "1 5s".
func closeUpUnit(text string) string {
	if words := strings.Fields(text); len(words) == 2 && unicode.IsLetter([]rune(words[1])[0]) {
		return words[0] + words[1]
	}
	return text
}

func parseLevel(text string) (slog.Level, error) {
	switch strings.ToLower(text) {
	case "debug":
		return slog.LevelDebug, nil
	case "info":
		return slog.LevelInfo, nil
	case "warn", "warning":
		return slog.LevelWarn, nil
	case "error":
		return slog.LevelError, nil
	}
	return 0, errors.New("want debug, info, warn or error")
}

func formatLevel(level slog.Level) string { return strings.ToLower(level.String()) }

func countBetween(least, most int) parser[int] {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("want a whole number from %d to %d", least, most)
		}
		return n, nil
	}
}

func durationBetween(least, most time.Duration) parser[time.Duration] {
	return func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.ToLower(closeUpUnit(text)))
		if err != nil || d < least || d > most {
			return 0, fmt.Errorf("want a time with a unit (ms, s, m, h) from %s to %s", formatDuration(least), formatDuration(most))
		}
		return d, nil
	}
}

// formatDuration writes 5m where time.Duration would write 5m0s.
func formatDuration(d time.Duration) string {
	switch {
	case d > 0 && d%time.Hour == 0:
		return fmt.Sprintf("%dh", d/time.Hour)
	case d > 0 && d%time.Minute == 0:
		return fmt.Sprintf("%dm", d/time.Minute)
	}
	return d.String()
}
