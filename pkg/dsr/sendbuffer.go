package dsr

import (
	"slices"
	"time"
)

// A waitingPacket has no route: it is this node's own, or one that met a break here.
type waitingPacket struct {
	dst     Addr
	frame   []byte
	expires time.Time
}

// await keeps p while discovery runs. A full buffer drops the oldest packet of
// the destination that fills most of it, so that one dead host cannot crowd out the rest.
func (r *Router) await(p *packet) {
	if len(r.waiting) >= r.config.SendBufferSize {
		r.counters.DroppedQueueFull++
		victim := r.greediestWaiter()
		r.buffers.put(r.waiting[victim].frame)
		r.waiting = slices.Delete(r.waiting, victim, victim+1)
	}
	r.waiting = append(r.waiting, waitingPacket{p.dst, p.appendTo(r.buffers.get()), r.now.Add(r.config.SendBufferTimeout)})
	r.discover(p.dst, r.config.SendBufferTimeout)
}

// greediestWaiter finds the majority destination, if there is one, by Boyer and Moore's vote.
func (r *Router) greediestWaiter() int {
	var leader Addr
	lead := 0
	for _, w := range r.waiting {
		if lead == 0 {
			leader = w.dst
		}
		if w.dst == leader {
			lead++
		} else {
			lead--
		}
	}
	return slices.IndexFunc(r.waiting, func(w waitingPacket) bool { return w.dst == leader })
}

func (r *Router) releaseWaiting() {
	r.takeWaiting(func(w waitingPacket) bool { return r.flowTo(w.dst).route != nil }, func(p *packet) {
		if p.reroute(r.flowTo(p.dst).route) {
			r.dispatch(p, 0)
		} else {
			r.counters.DroppedWornOut++
		}
	})
}

func (r *Router) expireWaiting() {
	r.takeWaiting(func(w waitingPacket) bool { return !r.now.Before(w.expires) }, func(p *packet) {
		r.counters.DroppedNoRoute++
		r.bounce(p, icmpHostUnreachable, 0)
	})
}

// takeWaiting removes the chosen packets before it handles any, since handling may add to the buffer.
func (r *Router) takeWaiting(chosen func(waitingPacket) bool, handle func(*packet)) {
	var taken [][]byte
	r.waiting = slices.DeleteFunc(r.waiting, func(w waitingPacket) bool {
		take := chosen(w)
		if take {
			taken = append(taken, w.frame)
		}
		return take
	})
	for _, frame := range taken {
		handle(r.restore(frame))
		r.buffers.put(frame)
	}
}

// restore decodes a frame that this node encoded itself, and so cannot fail.
func (r *Router) restore(frame []byte) *packet {
	_ = r.stored.decode(frame)
	r.stored.stripHopOptions()
	return &r.stored
}

// A bufferPool recycles the memory of kept frames.
type bufferPool struct {
	free  [][]byte
	inUse int
}

const (
	bufferSize     = 1536
	maxFreeBuffers = 1024
)

func (b *bufferPool) get() []byte {
	b.inUse++
	if len(b.free) == 0 {
		return make([]byte, 0, bufferSize)
	}
	buffer := b.free[len(b.free)-1]
	b.free = b.free[:len(b.free)-1]
	return buffer
}

func (b *bufferPool) put(buffer []byte) {
	b.inUse--
	if len(b.free) < maxFreeBuffers {
		b.free = append(b.free, buffer[:0])
	}
}
