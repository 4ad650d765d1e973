package main

import (
	"os"
	"strings"
	"testing"
)

func TestEveryCommandIsInTheManuals(t *testing.T) {
	for path, before := range map[string]string{"../../packaging/manetd.8": "\n.B ", "../../docs/commands.md": "`manetd "} {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, cmd := range newRoot(nil, "").Commands() {
			if !strings.Contains(string(text), before+cmd.Name()) {
				t.Errorf("%s lacks %s", path, cmd.Name())
			}
		}
	}
}
