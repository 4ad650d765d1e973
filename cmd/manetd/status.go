package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/manetd/manetd/internal/control"
)

func newStatus() *cobra.Command {
	return newQuery("status", "Show the running node's state", (*control.Client).Status, describeStatus)
}

func describeStatus(status control.Status) string {
	gateway := "no"
	if status.Gateway {
		gateway = "yes"
	}
	summary := table{
		{"Name", status.Name},
		{"Address", fmt.Sprintf("%s in %s", status.Address, status.Prefix.Masked())},
		{"IPv6", status.Address6.String()},
		{"Version", status.Version},
		{"Uptime", describeUptime(status.Uptime)},
		{"Mesh", describeKeys(status.Keys)},
		{"Gateway", gateway},
	}
	if status.Position.IsValid() {
		summary.add("Position", status.Position.String())
	}
	if status.Exit.IsValid() {
		summary.add("Exit", status.Exit.String())
	}
	for _, link := range status.Interfaces {
		summary.add("Interface", describeInterface(link))
	}
	summary.add("Neighbors", strconv.Itoa(status.Neighbors))
	for _, stranger := range status.Strangers {
		summary.add("Stranger", fmt.Sprintf("%s on %s %s", stranger.MAC, stranger.Interface, stranger.Advice))
	}
	summary.add("Routes", strconv.Itoa(status.Routes))
	summary.add("Cache", describeCache(status.Cache))
	for _, warning := range status.Warnings {
		summary.add("Warning", warning.Message)
	}
	return summary.String() + describeCounters(status.Counters)
}

func describeKeys(keys int) string {
	switch keys {
	case 0:
		return "open to anyone in range"
	case 1:
		return "closed"
	}
	return "closed, and accepts a second key"
}

func describeUptime(uptime time.Duration) string {
	const day = 24 * time.Hour
	if uptime < day {
		return uptime.String()
	}
	return fmt.Sprintf("%dd%dh", uptime/day, uptime%day/time.Hour)
}

func describeInterface(link control.Interface) string {
	if !link.Up {
		return link.Name + ": down or absent"
	}
	return fmt.Sprintf("%s: up, %s, MTU %d", link.Name, link.MAC, link.MTU)
}

func describeCache(cache control.CacheStatus) string {
	text := english.Plural(cache.Objects, "object", "") + ", " + humanize.IBytes(uint64(max(cache.Bytes, 0)))
	if cache.Problem != "" {
		text += "; problem: " + cache.Problem
	}
	return text
}

// describeCounters leaves out what has never happened.
func describeCounters(counters map[string]uint64) string {
	rows := table{{"COUNTER", "COUNT"}}
	for _, name := range slices.Sorted(maps.Keys(counters)) {
		if counters[name] > 0 {
			rows.add(name, strconv.FormatUint(counters[name], 10))
		}
	}
	if len(rows) == 1 {
		return ""
	}
	return "\n" + rows.String()
}
