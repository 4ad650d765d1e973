package dsr

import (
	"slices"
	"time"
)

// maxCachedPaths is small on purpose: being pushed out is how most stale routes leave a path cache.
const maxCachedPaths = 64

// A pathCache holds whole routes from this node, first in, first out.
type pathCache struct {
	self    Addr
	size    int
	timeout time.Duration
	paths   []Held // oldest first
	version uint64
}

func newPathCache(self Addr, size int, timeout time.Duration) *pathCache {
	return &pathCache{self: self, size: max(size, 1), timeout: timeout}
}

func (c *pathCache) Version() uint64 { return c.version }

func (c *pathCache) Shared(time.Time, Addr, Path) {}

func (c *pathCache) Add(now time.Time, lesson Lesson) {
	at := slices.Index(lesson.Route, c.self)
	if at < 0 {
		return
	}
	var space [maxPath]Addr
	back := append(space[:0], lesson.Route[:at+1]...)
	slices.Reverse(back)
	c.learn(now, back, lesson.Origin)
	c.learn(now, lesson.Route[at:], lesson.Origin)
}

func (c *pathCache) learn(now time.Time, route Path, origin Origin) {
	if len(route) < 2 {
		return
	}
	if held := c.holding(route); held != nil {
		held.UsedAt = now
		if origin == FromData {
			held.Origin = origin
		}
		return
	}
	c.expire(now)
	c.drop(func(held Held) bool { return startsWith(route, held.Route) })
	if len(c.paths) == c.size {
		c.paths = slices.Delete(c.paths, 0, 1)
	}
	kept := make(Path, len(route)) // slices.Clone would move the caller's array to the heap
	copy(kept, route)
	c.paths = append(c.paths, Held{kept, origin, now})
	c.version++
}

func startsWith(route, start Path) bool {
	return len(route) >= len(start) && slices.Equal(route[:len(start)], start)
}

// holding returns the newest entry that begins with route, or nil.
func (c *pathCache) holding(route Path) *Held {
	for i := len(c.paths) - 1; i >= 0; i-- {
		if startsWith(c.paths[i].Route, route) {
			return &c.paths[i]
		}
	}
	return nil
}

// Find prefers the newest of equally cheap routes.
func (c *pathCache) Find(now time.Time, dst Addr, metric Metric) (best Held) {
	c.expire(now)
	var least Cost
	for _, held := range c.paths {
		to := slices.Index(held.Route, dst)
		if to < 1 {
			continue
		}
		held.Route = held.Route[:to+1]
		if cost := metric.of(held.Route); best.Route == nil || cost <= least {
			best, least = held, cost
		}
	}
	best.Route = slices.Clone(best.Route)
	return best
}

// Remove keeps the part of each route that comes before the break.
func (c *pathCache) Remove(_ time.Time, broken Break) Holders {
	for i := range c.paths {
		route := c.paths[i].Route
		at := route.indexOfLink(broken.Link)
		if at < 0 {
			continue
		}
		c.paths[i].Route = nil
		if rest := route[:at+1]; at > 0 && c.holding(rest) == nil {
			c.paths[i].Route = rest
		}
		c.version++
	}
	c.drop(func(held Held) bool { return held.Route == nil })
	return Holders{}
}

func (c *pathCache) All(now time.Time) []Held {
	c.expire(now)
	all := slices.Clone(c.paths)
	for i := range all {
		all[i].Route = slices.Clone(all[i].Route)
	}
	return all
}

func (c *pathCache) expire(now time.Time) {
	c.drop(func(held Held) bool { return now.Sub(held.UsedAt) >= c.timeout })
}

func (c *pathCache) drop(unwanted func(Held) bool) {
	before := len(c.paths)
	if c.paths = slices.DeleteFunc(c.paths, unwanted); len(c.paths) != before {
		c.version++
	}
}
