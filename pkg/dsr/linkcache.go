package dsr

import (
	"container/heap"
	"iter"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// The constants of RFC 4728, appendix A.
const (
	initStability       = 25 * time.Second
	stabilityIncrFactor = 4
	minLifetime         = time.Second
	useExtends          = 120 * time.Second
)

const (
	maxStability = 24 * time.Hour
	// lifetimeStep is added when a life is extended, so that not every packet makes a new version.
	lifetimeStep = time.Second
)

// A linkCache is Link-MaxLife: a graph whose links live as long as their ends have proved stable.
type linkCache struct {
	self      Addr
	links     *simplelru.LRU[Link, *cachedLink]
	around    map[Addr][]*cachedLink // by each end
	stability *simplelru.LRU[Addr, time.Duration]
	sweepAt   time.Time // no link expires sooner
	version   uint64
}

type cachedLink struct {
	Link    // undirected
	origin  Origin
	seenAt  time.Time
	usedAt  time.Time // by a packet of this node's; at first, when it was learned
	expires time.Time
}

func (l *cachedLink) across(from Addr) Addr {
	if from == l.From {
		return l.To
	}
	return l.From
}

func newLinkCache(self Addr, size int) *linkCache {
	c := &linkCache{self: self, around: map[Addr][]*cachedLink{}, stability: newTable[Addr, time.Duration](size, nil)}
	c.links = newTable(size, c.detach)
	return c
}

func (c *linkCache) Version() uint64 { return c.version }

func (c *linkCache) Shared(time.Time, Addr, Path) {}

// Add counts a link as used when this node is the one that chose the packet's route.
func (c *linkCache) Add(now time.Time, lesson Lesson) {
	c.expire(now)
	if !slices.Contains(lesson.Route, c.self) {
		return
	}
	for i := range len(lesson.Route) - 1 {
		link := c.learn(now, lesson.Route.link(i).undirected(), lesson.Origin)
		if lesson.Origin == FromData && lesson.Route[0] == c.self {
			c.use(now, link)
		}
	}
}

func (c *linkCache) learn(now time.Time, ends Link, origin Origin) *cachedLink {
	expires := now.Add(max(min(c.stabilityOf(ends.From), c.stabilityOf(ends.To)), minLifetime))
	link, known := c.links.Get(ends)
	if !known {
		link = &cachedLink{Link: ends, usedAt: now, expires: expires}
		c.links.Add(ends, link)
		c.around[ends.From] = append(c.around[ends.From], link)
		c.around[ends.To] = append(c.around[ends.To], link)
		c.sweepAt = sooner(c.sweepAt, expires)
		c.version++
	}
	link.origin, link.seenAt = origin, now
	c.extend(link, expires)
	return link
}

func (c *linkCache) use(now time.Time, link *cachedLink) {
	gain := stabilityIncrFactor * now.Sub(link.usedAt)
	for _, end := range [...]Addr{link.From, link.To} {
		c.stability.Add(end, min(c.stabilityOf(end)+gain, maxStability))
	}
	link.usedAt = now
	c.extend(link, now.Add(useExtends))
}

func (c *linkCache) extend(link *cachedLink, atLeast time.Time) {
	if link.expires.Before(atLeast) {
		link.expires = atLeast.Add(lifetimeStep)
		c.version++
	}
}

func (c *linkCache) stabilityOf(node Addr) time.Duration {
	if stability, ok := c.stability.Get(node); ok {
		return stability
	}
	return initStability
}

func (c *linkCache) Remove(now time.Time, broken Break) Holders {
	c.expire(now)
	if c.links.Remove(broken.Link.undirected()) {
		for _, end := range [...]Addr{broken.Link.From, broken.Link.To} {
			c.stability.Add(end, c.stabilityOf(end)/2)
		}
	}
	return Holders{}
}

// detach runs for every link that leaves the cache.
func (c *linkCache) detach(ends Link, link *cachedLink) {
	for _, end := range [...]Addr{ends.From, ends.To} {
		if rest := slices.DeleteFunc(c.around[end], func(other *cachedLink) bool { return other == link }); len(rest) > 0 {
			c.around[end] = rest
		} else {
			delete(c.around, end)
		}
	}
	c.version++
}

func (c *linkCache) expire(now time.Time) {
	if c.sweepAt.IsZero() || now.Before(c.sweepAt) {
		return
	}
	c.sweepAt = time.Time{}
	for _, link := range c.links.Values() {
		if now.Before(link.expires) {
			c.sweepAt = sooner(c.sweepAt, link.expires)
		} else {
			c.links.Remove(link.Link)
		}
	}
}

// Find picks, of the cheapest routes, the one whose first link to expire expires last.
func (c *linkCache) Find(now time.Time, dst Addr, metric Metric) Held {
	c.expire(now)
	if len(c.around[dst]) > 0 {
		for way := range c.explore(metric) {
			if way.node == dst {
				return way.held()
			}
		}
	}
	return Held{}
}

// All lists a shortest route to each node that the links reach.
func (c *linkCache) All(now time.Time) (all []Held) {
	c.expire(now)
	for way := range c.explore(func(Link) Cost { return Hop }) {
		all = append(all, way.held())
	}
	return all
}

// explore yields the best way to each other node, cheapest first (Dijkstra).
func (c *linkCache) explore(metric Metric) iter.Seq[*graphWay] {
	return func(yield func(*graphWay) bool) {
		start := &graphWay{node: c.self}
		best := map[Addr]*graphWay{c.self: start}
		for open := (frontier{start}); len(open) > 0; {
			way, _ := heap.Pop(&open).(*graphWay)
			if best[way.node] != way {
				continue
			}
			if way != start && !yield(way) {
				return
			}
			if way.hops == maxPath-1 {
				continue
			}
			for _, link := range c.around[way.node] {
				next := link.across(way.node)
				onward := graphWay{next, way, link, way.hops + 1, way.cost + metric(Link{way.node, next}), sooner(way.expires, link.expires)}
				if rival := best[next]; rival == nil || rival != start && onward.better(rival) {
					best[next] = new(onward)
					heap.Push(&open, best[next])
				}
			}
		}
	}
}

// A graphWay leads from this node to node, last over link from before.
type graphWay struct {
	node    Addr
	before  *graphWay
	link    *cachedLink
	hops    int
	cost    Cost
	expires time.Time // of its first link to do so
}

func (w *graphWay) better(other *graphWay) bool {
	return w.cost < other.cost || w.cost == other.cost && w.expires.After(other.expires)
}

// held describes a route by its link that was seen longest ago.
func (w *graphWay) held() Held {
	route, stalest := make(Path, w.hops+1), w.link
	for ; w != nil; w = w.before {
		route[w.hops] = w.node
		if w.link != nil && w.link.seenAt.Before(stalest.seenAt) {
			stalest = w.link
		}
	}
	return Held{route, stalest.origin, stalest.seenAt}
}

// A frontier is a heap of ways, the best on top.
type frontier []*graphWay

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].better(f[j]) }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }

func (f *frontier) Push(item any) {
	way, _ := item.(*graphWay)
	*f = append(*f, way)
}

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
