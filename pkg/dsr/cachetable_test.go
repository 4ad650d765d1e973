package dsr

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// These tests follow sections 3.4 and 3.5 of Yu and Kedem, with the paper's node names.

func spell(path []Addr) string {
	var names []byte
	for _, a := range path {
		names = append(names, 'A'+a[3]-1)
	}
	return string(names)
}

func byHops(Link) Cost { return Hop }

// A scriptedTable is one node's cache table.
type scriptedTable struct {
	*cacheTable
	t *testing.T
}

func tableOf(t *testing.T, node string) scriptedTable {
	return scriptedTable{NewCacheTable(letter(node), 64, time.Minute).(*cacheTable), t}
}

// reply passes a Route Reply for route on towards its first node.
func (s scriptedTable) reply(route string) {
	path := letters(route)
	at := slices.Index(path, s.self)
	s.Add(epoch, Lesson{path[at:], Link{path[0], path.Last()}, FromReply})
	if at > 0 {
		s.Shared(epoch, path[at-1], path[at:])
	}
}

func (s scriptedTable) data(route string) {
	path := letters(route)
	s.Add(epoch, Lesson{path, Link{path[0], path.Last()}, FromData})
}

// answer replies from the cache to a neighbour that seeks target.
func (s scriptedTable) answer(neighbor, target string) {
	s.Shared(epoch, letter(neighbor), s.Find(epoch, letter(target), byHops).Route)
}

// want compares the table with rows of Route, SourceDestination, DataPackets and ReplyRecords.
func (s scriptedTable) want(rows ...string) {
	s.t.Helper()
	var got []string
	for _, e := range s.entries.Values() {
		row := fmt.Sprint(spell(e.route), " ", spell(Path{e.flow.From, e.flow.To}), " ", e.dataPackets)
		for _, r := range e.replyRecords {
			row += " " + spell(Path{r.neighbor}) + "<" + spell(r.route)
		}
		got = append(got, row)
	}
	if !slices.Equal(got, rows) {
		s.t.Errorf("the table is %q, want %q", got, rows)
	}
}

// breaks removes a link, and compares the neighbours and the nodes beyond that must be told.
func (s scriptedTable) breaks(link, stuck, neighbors, beyond string) {
	s.t.Helper()
	holders := s.Remove(epoch, Break{letters(link).link(0), letters(stuck)})
	sorted := func(nodes []Addr) string {
		return spell(slices.Compact(slices.SortedFunc(slices.Values(nodes), compareAddrs)))
	}
	holders.Neighbors = append(holders.Neighbors, holders.Former...)
	if sorted(holders.Neighbors) != neighbors || sorted(holders.Beyond) != beyond || holders.Unsure {
		s.t.Errorf("%s: holders are %q and beyond %q, want %q and %q", link, sorted(holders.Neighbors), sorted(holders.Beyond), neighbors, beyond)
	}
}

func TestTheWorkedExampleOfSection34(t *testing.T) {
	c := tableOf(t, "C")
	c.reply("ABCDE")
	c.want("CDE AE 0 B<CDE")
	c.data("ABCDE")
	c.want("ABCDE AE 1")
	c.data("ABCDE")
	c.data("ABCDE")
	c.want("ABCDE AE 2")
	c.answer("G", "E")
	c.answer("I", "A")
	c.want("ABCDE AE 2 G<CDE I<CBA")

	a := tableOf(t, "A")
	a.reply("ABCDE")
	a.want("ABCDE AE 0")
	a.data("ABCDE")
	a.want("ABCDE AE 1")

	g := tableOf(t, "G")
	g.reply("FGCDE")
	g.want("GCDE FE 0 F<GCDE")

	d := tableOf(t, "D")
	d.reply("ABCDE")
	d.data("ABCDE")
	d.data("FGCDE")
	d.want("ABCDE AE 1", "FGCDE FE 1")

	f := tableOf(t, "F")
	f.reply("FGCDE")
	f.data("FGCDE")
	f.data("FGCDE")
	f.answer("K", "D")
	f.want("FGCDE FE 2 K<FGCD")
}

func TestScenario1WhoHoldsALinkDependsOnDataPackets(t *testing.T) {
	for packets, want := range [][2]string{{"B", ""}, {"B", ""}, {"BD", "DE"}} {
		c := tableOf(t, "C")
		c.reply("ABCDE")
		for range packets {
			c.data("ABCDE")
		}
		c.breaks("CD", "ABCDE", want[0], want[1])
		c.want()
	}

	// Another route's packet found the break, so this route's first packet got through.
	c := tableOf(t, "C")
	c.data("ABCDE")
	c.breaks("CD", "FGCDE", "BD", "DE")
}

func TestScenario2ReplyRecordsNameHoldersOffTheRoute(t *testing.T) {
	c := tableOf(t, "C")
	c.data("ABCDE")
	c.data("ABCDE")
	c.answer("G", "E")
	c.answer("I", "A")
	c.breaks("CD", "ABCDE", "BDG", "DE")

	for node, told := range map[string]string{"G": "F", "K": "J", "J": ""} {
		table := tableOf(t, node)
		table.reply(map[bool]string{true: "FGCDE", false: "JKFGCD"}[node == "G"])
		table.breaks("CD", "", told, "")
		table.want()
	}
}

func TestScenario3FlowsInBothDirections(t *testing.T) {
	c := tableOf(t, "C")
	for _, route := range strings.Fields("ABCDE ABCDE HICBA HICBA") {
		c.data(route)
	}
	c.breaks("CB", "HICBA", "BDI", "AB")
	c.want()
}

func TestANotificationOutlivesItsEntry(t *testing.T) {
	for name, lose := range map[string]func(scriptedTable){
		"broken elsewhere": func(c scriptedTable) { c.Remove(epoch, Break{Link: letters("CD").link(0)}) },
		"expired":          func(c scriptedTable) { c.All(epoch.Add(time.Minute)) },
		"evicted": func(c scriptedTable) {
			for i := range 64 {
				c.Add(epoch, Lesson{Route: Path{c.self, Addr{10, 9, 9, byte(i)}}})
			}
		},
	} {
		c := tableOf(t, "C")
		c.data("ABCDE")
		c.answer("I", "A")
		lose(c)
		if route := c.Find(epoch, letter("A"), byHops).Route; route != nil {
			t.Errorf("%s: still holds %v", name, route)
		}
		c.breaks("BA", "", "BDI", "")
	}
}

func TestAnOverflowingLedgerMakesTheRouterTellEveryone(t *testing.T) {
	r := testRouter(letter("C"))
	r.cache = NewCacheTable(r.self, 4, time.Minute)
	r.caches = []RouteCache{r.cache}
	for _, route := range strings.Fields("ABCDE FGCHI JKCLM NOCPQ RSCTU VWCXY ACB ACD ACE") {
		r.cache.Add(epoch, Lesson{Route: letters(route), Origin: FromData})
	}
	p := newPacket(letters("DC"))
	p.errors = []routeError{{kind: nodeUnreachable, reporter: letter("D"), lost: letter("E")}}
	var out Output
	r.Receive(epoch, Frame{Data: p.appendTo(nil)}, &out)

	var sent packet
	if len(out.Frames) != 1 || sent.decode(out.Frames[0].Data) != nil || !out.Frames[0].MAC.IsBroadcast() {
		t.Fatalf("sent %v", out.Frames)
	}
	b := testRouter(letter("B"))
	b.cache.Add(epoch, Lesson{Route: letters("BCDE")})
	b.Receive(epoch, out.Frames[0], &Output{})
	if routes := b.Routes(epoch); len(routes) != 0 {
		t.Errorf("B still holds %v", routes)
	}
}
