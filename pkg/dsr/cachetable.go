package dsr

import (
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// maxReplyRecords bounds one entry's records; further ones go to the ledger.
const maxReplyRecords = 16

// A cacheTable is the route cache of Yu and Kedem, "A Distributed Adaptive
// Cache Update Algorithm for the Dynamic Source Routing Protocol". Beside each
// route it keeps enough to know which neighbours hold which of its links.
type cacheTable struct {
	self    Addr
	timeout time.Duration
	entries *simplelru.LRU[uint64, *tableEntry] // by the route's hash
	through map[Addr][]*tableEntry              // by each other node on the route
	owed    *ledger
	now     time.Time // of the call in progress, for evictions
	version uint64
}

type tableEntry struct {
	route Path
	slots []int32 // for each node on route, where the entry is in that node's list
	at    int     // this node's index in route
	flow  Link
	// dataPackets counts the route's first two packets. One shows that the
	// nodes upstream hold the whole route, and two that those downstream do.
	dataPackets  uint8
	replyRecords []replyRecord
	origin       Origin
	usedAt       time.Time
}

// A replyRecord says that a neighbour has learned a route that starts at this node.
type replyRecord struct {
	neighbor Addr
	route    Path
}

// held returns the whole of what the neighbour holds.
func (r replyRecord) held() Path { return append(Path{r.neighbor}, r.route...) }

// NewCacheTable returns the route cache that can tell every holder of a broken
// link. It keeps at most size routes, each until it has been unused for timeout.
func NewCacheTable(self Addr, size int, timeout time.Duration) RouteCache {
	t := &cacheTable{self: self, timeout: timeout, through: map[Addr][]*tableEntry{}, owed: newLedger(size, timeout)}
	t.entries = newTable(size, t.retire)
	return t
}

func (t *cacheTable) Version() uint64 { return t.version }

// Add is the paper's addRoute.
func (t *cacheTable) Add(now time.Time, lesson Lesson) {
	t.now = now
	e := t.lookup(lesson.Route)
	if e == nil {
		t.expire(now)
		if e = t.insert(lesson); e == nil {
			return
		}
	}
	e.usedAt = now
	if lesson.Origin != FromData {
		t.version++
		return
	}
	if e.dataPackets == 0 {
		t.complete(e)
	}
	e.origin, e.dataPackets = FromData, min(e.dataPackets+1, 2)
}

func (t *cacheTable) lookup(route Path) *tableEntry {
	if e, ok := t.entries.Get(route.hash()); ok && slices.Equal(e.route, route) {
		return e
	}
	return nil
}

func (t *cacheTable) insert(lesson Lesson) *tableEntry {
	at := slices.Index(lesson.Route, t.self)
	if at < 0 || len(lesson.Route) < 2 {
		return nil
	}
	e := &tableEntry{route: slices.Clone(lesson.Route), at: at, flow: lesson.Flow, origin: lesson.Origin}
	t.entries.Remove(e.route.hash())
	t.entries.Add(e.route.hash(), e)
	e.slots = make([]int32, len(e.route))
	for i, node := range e.route {
		if node != t.self {
			e.slots[i] = int32(len(t.through[node]))
			t.through[node] = append(t.through[node], e)
		}
	}
	t.version++
	return e
}

// complete lets a route's first data packet replace the part that a reply left
// here. The record of that reply goes: the whole route says as much.
func (t *cacheTable) complete(e *tableEntry) {
	if e.at == 0 {
		return
	}
	part, ok := t.entries.Peek(e.route[e.at:].hash())
	if !ok || part.dataPackets > 0 || part.flow != e.flow || !slices.Equal(part.route, e.route[e.at:]) {
		return
	}
	e.replyRecords = append(e.replyRecords, slices.DeleteFunc(part.replyRecords, func(r replyRecord) bool {
		return r.neighbor == e.route[e.at-1]
	})...)
	part.replyRecords = nil
	t.entries.Remove(part.route.hash())
}

// Find is the search of the paper's findRoute; Shared is its book-keeping.
func (t *cacheTable) Find(now time.Time, dst Addr, metric Metric) Held {
	t.expire(now)
	var best *tableEntry
	var least Cost
	for _, e := range t.through[dst] {
		to := slices.Index(e.route, dst)
		cost := metric.of(e.route[min(e.at, to) : max(e.at, to)+1])
		if best == nil || cost < least || cost == least && e.usedAt.After(best.usedAt) {
			best, least = e, cost
		}
	}
	if best == nil {
		return Held{}
	}
	return best.held(slices.Index(best.route, dst))
}

func (e *tableEntry) held(to int) Held { return Held{e.route.between(e.at, to), e.origin, e.usedAt} }

func (t *cacheTable) Shared(now time.Time, neighbor Addr, route Path) {
	record := replyRecord{neighbor, slices.Clone(route)}
	for _, e := range slices.Backward(t.through[route.Last()]) {
		if !slices.Equal(e.route.between(e.at, slices.Index(e.route, route.Last())), route) {
			continue
		}
		if slices.ContainsFunc(e.replyRecords, func(r replyRecord) bool { return r.neighbor == neighbor && slices.Equal(r.route, route) }) {
			return
		}
		if len(e.replyRecords) < maxReplyRecords {
			e.replyRecords = append(e.replyRecords, record)
			return
		}
	}
	t.owed.add(now, neighbor, record.held())
}

// Remove is the part of the paper's cacheUpdate that reads the table.
func (t *cacheTable) Remove(now time.Time, broken Break) Holders {
	t.expire(now)
	link := broken.Link
	concerned := slices.Clone(t.through[link.From])
	if link.From == t.self || link.To == t.self {
		concerned = t.entries.Values() // a record's first link is not on its entry's route
	}
	var holders Holders
	beyond := map[Addr]bool{} // these may be as many as the routes
	holders.Former, holders.Unsure = t.owed.settle(now, link)
	for _, e := range concerned {
		for _, r := range e.replyRecords {
			if r.held().Crosses(link) {
				holders.Neighbors = appendNew(holders.Neighbors, r.neighbor)
			}
		}
		if !e.route.Crosses(link) {
			continue
		}
		// If the route's only packet stopped here, nobody downstream has learned it.
		if e.dataPackets == 1 && slices.Equal(e.route, broken.Stuck) {
			holders.Neighbors = appendNew(holders.Neighbors, e.route[max(e.at-1, 0):e.at]...)
		} else {
			holders.Neighbors = appendNew(holders.Neighbors, e.fellows()...)
			for _, node := range e.beyond(link) {
				if !beyond[node] {
					holders.Beyond, beyond[node] = append(holders.Beyond, node), true
				}
			}
		}
		t.entries.Remove(e.route.hash())
	}
	t.owed.settle(now, link) // what the removals have just added is being paid
	return holders
}

// fellows returns the neighbours on the route that hold all of it.
func (e *tableEntry) fellows() []Addr {
	if !e.synchronized() {
		return nil
	}
	return slices.Concat(e.route[max(e.at-1, 0):e.at], e.route[e.at+1:min(e.at+2, len(e.route))])
}

// synchronized reports whether every node on the route holds all of it.
func (e *tableEntry) synchronized() bool { return e.origin != FromReply }

// beyond returns the holders on link.To's side of the break, unless this node is one of them.
func (e *tableEntry) beyond(link Link) Path {
	side := e.route[e.route.indexOfLink(link)+1:]
	if side[0] != link.To {
		side = e.route[:len(e.route)-len(side)]
	}
	if !e.synchronized() || slices.Contains(side, e.route[e.at]) {
		return nil
	}
	return side
}

// retire runs for every entry that leaves the table. What its neighbours hold outlives it.
func (t *cacheTable) retire(_ uint64, e *tableEntry) {
	for i, node := range e.route {
		if node != t.self {
			t.unlist(node, e.slots[i])
		}
	}
	for _, node := range e.fellows() {
		t.owed.add(t.now, node, e.route)
	}
	for _, r := range e.replyRecords {
		t.owed.add(t.now, r.neighbor, r.held())
	}
	t.version++
}

// unlist fills the gap with the list's last entry: a busy neighbour's list is as long as the table.
func (t *cacheTable) unlist(node Addr, slot int32) {
	list := t.through[node]
	last := list[len(list)-1]
	list[slot], last.slots[slices.Index(last.route, node)] = last, slot
	if t.through[node] = slices.Delete(list, len(list)-1, len(list)); len(list) == 1 {
		delete(t.through, node)
	}
}

func (t *cacheTable) expire(now time.Time) {
	t.now = now
	for {
		if _, e, ok := t.entries.GetOldest(); !ok || now.Sub(e.usedAt) < t.timeout {
			return
		}
		t.entries.RemoveOldest()
	}
}

func (t *cacheTable) All(now time.Time) []Held {
	t.expire(now)
	all := make([]Held, 0, t.entries.Len())
	for _, e := range t.entries.Values() {
		for _, end := range []int{0, len(e.route) - 1} {
			if end != e.at {
				all = append(all, e.held(end))
			}
		}
	}
	return all
}
