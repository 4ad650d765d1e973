package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestEachListTakesItsLimitAndNoMore(t *testing.T) {
	for flag, c := range map[string]struct {
		limit int
		item  string
	}{
		"--interface": {maxInterfaces, "wlan%d"}, "--announce": {maxAnnounced, "192.168.%d.0/24"}, "--mirror": {maxMirrors, "m%d=http://a/"},
		"--gateway-allow": {maxAllowedPrefixes, "fd00:%x::/32"}, "--proxy-allow": {maxAllowedPrefixes, "fd00:%x::/32"},
	} {
		var args []string
		for i := range c.limit + 1 {
			args = append(args, flag, fmt.Sprintf(c.item, i))
		}
		if _, err := loadFile(t, "manetd.yaml", "", args[2:]...); err != nil {
			t.Errorf("%s, %d times: %v", flag, c.limit, err)
		}
		if _, err := loadFile(t, "manetd.yaml", "", args...); err == nil || !strings.Contains(err.Error(), fmt.Sprint("at most ", c.limit)) {
			t.Errorf("%s, once more: %v", flag, err)
		}
	}
}
