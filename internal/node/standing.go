package node

import (
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/dsr"
)

func (m mesh) Standing() cache.Standing {
	standing := cache.Standing{Power: charge(os.DirFS("/sys/class/power_supply"))}
	m.engine.step(func(now time.Time) {
		// A node that moves leaves broken links behind it.
		neighbors, lost := m.engine.router.Neighbors(now), 0
		for _, n := range neighbors {
			if n.State == dsr.Broken {
				lost++
			}
		}
		if standing.Stability = 1 - float64(lost)/float64(max(len(neighbors), 1)); m.engine.router.Congested(now) {
			standing.Load = 1
		}
	})
	return standing
}

// charge is 1 unless the host itself runs on a battery.
func charge(supplies fs.FS) float64 {
	entries, _ := fs.ReadDir(supplies, ".")
	for _, supply := range entries {
		read := func(name string) string {
			text, _ := fs.ReadFile(supplies, supply.Name()+"/"+name)
			return strings.TrimSpace(string(text))
		}
		if percent, err := strconv.Atoi(read("capacity")); err == nil && read("status") == "Discharging" && read("scope") != "Device" {
			return float64(percent) / 100
		}
	}
	return 1
}
