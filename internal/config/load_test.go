package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/spf13/pflag"

	"github.com/manetd/manetd/pkg/geocast"
)

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func parseFlags(t *testing.T, args ...string) *pflag.FlagSet {
	t.Helper()
	flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
	AddFlags(flags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	return flags
}

func loadFile(t *testing.T, name, text string, args ...string) (Config, error) {
	t.Helper()
	cfg, _, err := Load(parseFlags(t, append(args, "--config", writeFile(t, name, text))...))
	return cfg, err
}

func wantLoaded(t *testing.T, want Config, name, text string, args ...string) {
	t.Helper()
	got, err := loadFile(t, name, text, args...)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(geocast.Position{}, netip.Prefix{}, netip.AddrPort{})); diff != "" {
		t.Errorf("%s (-want +got):\n%s", name, diff)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Setenv("MANETD_NAME", "variable")
	t.Setenv("MANETD_STATE_DIR", "/variable")
	t.Setenv("MANETD_INTERFACE", "eth0,eth1")
	t.Setenv("MANETD_GATEWAY", "yes")
	t.Setenv("MANETD_SOCKET", "")
	t.Setenv("MANETD_ROUTING_MAX_MAINT_REXMT", "3")
	const file = `
name: file
state-dir: /file
socket: /file.sock
interface: wlan0
gateway: true
gateway-allow: 10.0.0.0/8
routing: {max-maint-rexmt: 5, send-buffer-size: 7}`

	want := Default()
	want.Name, want.StateDir, want.Socket = "flag", "/variable", "/file.sock"
	want.Interfaces = []string{"eth0", "eth1"}
	want.GatewayAllow = []netip.Prefix{netip.MustParsePrefix("192.168.1.7/32"), netip.MustParsePrefix("fd00::/8")}
	want.Routing.MaxMaintRexmt, want.Routing.SendBufferSize = 3, 7
	wantLoaded(t, want, "c.yaml", file,
		"--name=Flag", "--gateway=false", "--gateway-allow=192.168.1.7", "--gateway-allow=fd00::/8")
}

func TestErrorsNameTheSource(t *testing.T) {
	const file = "cache-objects: many"
	_, err := loadFile(t, "c.yaml", file)
	wantError(t, err, `c.yaml: cache-objects: got "many", want a whole number`)

	t.Setenv("MANETD_CACHE_OBJECTS", "few")
	_, err = loadFile(t, "c.yaml", file)
	wantError(t, err, `MANETD_CACHE_OBJECTS: got "few"`)

	_, err = loadFile(t, "c.yaml", file, "--cache-objects=")
	wantError(t, err, `--cache-objects: got ""`)
}

func TestUnknownVariables(t *testing.T) {
	t.Setenv("MANETD_SERVICE_HOST", "10.0.0.1")
	wantLoaded(t, Default(), "c.yaml", "")

	for name, want := range map[string]string{
		"MANETD_GATWAY":        "did you mean MANETD_GATEWAY?",
		"MANETD_ROUTING_SPEED": "config show",
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(name, "1")
			_, err := loadFile(t, "c.yaml", "")
			wantError(t, err, want)
		})
	}
}

func TestLoadSocketNeedsNothingElse(t *testing.T) {
	check := func(want string, args ...string) {
		t.Helper()
		if got, err := LoadSocket(parseFlags(t, args...)); got != want || err != nil {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
	t.Setenv("MANETD_CONFIG", writeFile(t, "c.yaml", "socket: /file.sock\ncache-size: lots"))
	check("/file.sock")

	t.Setenv("MANETD_CONFIG", writeFile(t, "c.yaml", "{"))
	check("/flag.sock", "--socket=/flag.sock")
	t.Setenv("MANETD_SOCKET", "/variable.sock")
	check("/variable.sock")
}

func TestFindFileInDefaultFolder(t *testing.T) {
	if got, err := findFile(parseFlags(t), t.TempDir()); got != "" || err != nil {
		t.Errorf("empty folder: got %q, %v", got, err)
	}
	only := writeFile(t, "manetd.toml", "")
	folder := filepath.Dir(only)
	if got, err := findFile(parseFlags(t), folder); got != only || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, only)
	}
	if err := os.Link(only, filepath.Join(folder, "manetd.yaml")); err != nil {
		t.Fatal(err)
	}
	_, err := findFile(parseFlags(t), folder)
	wantError(t, err, "keep one")
}

func TestCheck(t *testing.T) {
	const runnable = "interface: wlan0\nopen: true\n"
	for file, want := range map[string]string{
		"open: true":                             "--interface",
		"interface: wlan0":                       "--open",
		runnable + "routing.request-period: 1m":  "longer than routing.max-request-period",
		runnable + "routing.suspect-timeout: 9s": "longer than routing.break-timeout",
	} {
		cfg, err := loadFile(t, "c.yaml", file)
		if err != nil {
			t.Fatal(err)
		}
		wantError(t, cfg.Check(), want)
	}
}
