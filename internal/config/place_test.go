package config

import (
	"strings"
	"testing"
)

func TestAPositionIsTakenFromAFileAsItIsPasted(t *testing.T) {
	for _, line := range []string{"position: 60.17, -24.94", "position: [60.17, -24.94]", "position: geo:60.17,-24.94", `position: 60°10'12"N 24°56'24"W`} {
		if cfg, err := loadFile(t, "manetd.yaml", line); err != nil || cfg.Position.String() != "60.17,-24.94" {
			t.Errorf("%s: got %q (%v)", line, cfg.Position, err)
		}
	}
	if _, err := loadFile(t, "manetd.yaml", "", "--position", "124.9,60"); err == nil || !strings.Contains(err.Error(), `--position: got "124.9,60", latitude 124.9`) {
		t.Errorf("got %v", err)
	}
	cfg, _ := loadFile(t, "manetd.yaml", "interface: wlan0\nopen: true\nposition: 1,2\ngpsd: true")
	if err := cfg.Check(); err == nil || !strings.Contains(err.Error(), "both") {
		t.Errorf("with gpsd too: %v", err)
	}
}

func TestMetres(t *testing.T) {
	for text, want := range map[string]float64{"200": 200, " 200 m": 200, "1.5KM": 1500, "100km": 100_000, "101km": 0, "0": 0, "NaN": 0, "2mi": 0, "5mkm": 0} {
		if got, err := ParseMetres(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q: got %v (%v)", text, got, err)
		}
	}
}
