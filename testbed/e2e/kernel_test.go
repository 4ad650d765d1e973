package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/nftables"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/testbed/lab"
)

// kernelCounter reads one of the node's SNMP counters, such as "Ip.InReceives".
func kernelCounter(t *testing.T, node *lab.Node, name string) string {
	t.Helper()
	var snmp []byte
	check(t, node.Do(func() (err error) {
		snmp, err = os.ReadFile("/proc/thread-self/net/snmp")
		return err
	}))
	// Each group has a line of names, and then a line of values.
	group, counter, _ := strings.Cut(name, ".")
	lines := strings.Split(string(snmp), "\n")
	for i, line := range lines {
		if column := slices.Index(strings.Fields(line), counter); column > 0 && strings.HasPrefix(line, group+":") {
			return strings.Fields(lines[i+1])[column]
		}
	}
	t.Fatalf("the kernel has no counter %s", name)
	return ""
}

// kernelState lists, one a line, all that a daemon might change in its node.
func kernelState(t *testing.T, node *lab.Node) []string {
	t.Helper()
	var s state
	check(t, node.Do(func() error {
		return errors.Join(s.addLinks(), s.addRoutes(), s.addFirewall(), s.addSysctls())
	}))
	slices.Sort(s)
	return s
}

type state []string

func (s *state) add(format string, args ...any) { *s = append(*s, fmt.Sprintf(format, args...)) }

func (s *state) addLinks() error {
	links, err := netlink.LinkList()
	if err != nil {
		return err
	}
	for _, link := range links {
		attrs := link.Attrs()
		s.add("link %s mtu %d flags %v promiscuous %d", attrs.Name, attrs.MTU, attrs.Flags, attrs.Promisc)
		addresses, err := netlink.AddrList(link, netlink.FAMILY_V4)
		if err != nil {
			return err
		}
		for _, address := range addresses {
			s.add("address %v", address)
		}
		qdiscs, err := netlink.QdiscList(link)
		if err != nil {
			return err
		}
		for _, qdisc := range qdiscs {
			s.add("qdisc %s on %s", qdisc.Type(), attrs.Name)
		}
	}
	return nil
}

func (s *state) addRoutes() error {
	allTables := &netlink.Route{Table: unix.RT_TABLE_UNSPEC}
	routes, err := netlink.RouteListFiltered(netlink.FAMILY_V4, allTables, netlink.RT_FILTER_TABLE)
	for _, route := range routes {
		s.add("route %v via %v table %d", route.Dst, route.Gw, route.Table)
	}
	return err
}

func (s *state) addFirewall() error {
	var conn nftables.Conn
	tables, err := conn.ListTables()
	if err != nil {
		return err
	}
	for _, table := range tables {
		s.add("nftables table %s", table.Name)
	}
	chains, err := conn.ListChains()
	if err != nil {
		return err
	}
	for _, chain := range chains {
		rules, err := conn.GetRules(chain.Table, chain)
		if err != nil {
			return err
		}
		s.add("nftables chain %s %s with %d rules", chain.Table.Name, chain.Name, len(rules))
	}
	return nil
}

func (s *state) addSysctls() error {
	return filepath.WalkDir("/proc/sys/net/ipv4/conf", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		value, err := os.ReadFile(path)
		s.add("%s = %s", path, strings.TrimSpace(string(value)))
		return err
	})
}
