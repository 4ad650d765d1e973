package host

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
)

// A Firewall is another program's nftables chain that by default drops IPv4 for this host, or through it.
type Firewall struct {
	Family, Table, Chain string
	Forwarding           bool

	compared [][]byte // what its table's rules compare with
}

// Firewalls lists such chains. It does not see the rules of iptables-legacy.
func Firewalls() (list []Firewall, err error) {
	conn, err := nftables.New()
	if err != nil {
		return nil, err
	}
	chains, err := conn.ListChains()
	for _, c := range chains {
		family := map[nftables.TableFamily]string{nftables.TableFamilyIPv4: "ip", nftables.TableFamilyINet: "inet"}[c.Table.Family]
		if family == "" || c.Policy == nil || *c.Policy != nftables.ChainPolicyDrop || c.Hooknum == nil {
			continue
		}
		if forwarding := *c.Hooknum == *nftables.ChainHookForward; forwarding || *c.Hooknum == *nftables.ChainHookInput {
			list = append(list, Firewall{family, c.Table.Name, c.Name, forwarding, comparedIn(conn, c.Table, chains)})
		}
	}
	return list, err
}

func comparedIn(conn *nftables.Conn, table *nftables.Table, chains []*nftables.Chain) (values [][]byte) {
	for _, c := range chains {
		if c.Table.Name != table.Name || c.Table.Family != table.Family {
			continue
		}
		rules, _ := conn.GetRules(table, c) // an unreadable chain mentions nothing
		for _, r := range rules {
			for _, e := range r.Exprs {
				if comparison, ok := e.(*expr.Cmp); ok {
					values = append(values, comparison.Data)
				}
			}
		}
	}
	return values
}

// Mentions reports whether a rule in the chain's table names an interface, which suggests that it has been thought of.
func (f Firewall) Mentions(iface string) bool {
	return slices.ContainsFunc(f.compared, func(value []byte) bool { return string(bytes.TrimRight(value, "\x00")) == iface })
}

// Accept returns a command that lets packets in ("i") or out ("o") by an interface pass the chain.
func (f Firewall) Accept(direction, iface string) string {
	if f.Family == "ip" && f.Table == "filter" { // iptables' own, which it would refuse after a change by nft
		return fmt.Sprintf("sudo iptables -I %s -%s %s -j ACCEPT", f.Chain, direction, iface)
	}
	return fmt.Sprintf("sudo nft insert rule %s %s %s %sifname %s accept", f.Family, f.Table, f.Chain, direction, iface)
}
