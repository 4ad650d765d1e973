package doctor

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/manetd/manetd/internal/control"
)

func TestALostLinkIsFatalOnlyIfItWasTheLast(t *testing.T) {
	for _, wired := range []bool{false, true} {
		got := Reported(control.Status{
			Interfaces: []control.Interface{{Name: "wlan0"}, {Name: "eth0", Up: wired}},
			Warnings:   []control.Warning{{Code: "interface-wlan0", Message: "down"}, {Code: "name-conflict", Message: "twins"}},
			Strangers:  []control.Stranger{{MAC: "02:00:00:00:00:01", Interface: "eth0", Advice: "has another key"}},
		})
		want := []Finding{
			{Code: "interface-wlan0", Fatal: !wired, Problem: "down"},
			{Code: "name-conflict", Problem: "twins"},
			{Code: "stranger", Problem: "02:00:00:00:00:01 on eth0 has another key"},
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("eth0 up %v (-want +got):\n%s", wired, diff)
		}
	}
}
