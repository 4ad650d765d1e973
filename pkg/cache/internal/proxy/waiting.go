package proxy

import (
	"container/list"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	maxWaitingConns = 1024 // on each port, with no request under way
	// A node that was killed or cut off never closes its connections.
	abandonedAfter = 3 * time.Minute
)

// A waitingRoom bounds idle connections without a timer: it is cleared out when another comes or goes.
type waitingRoom struct {
	mu     sync.Mutex
	conns  list.List // of waiters, oldest first
	places map[net.Conn]*list.Element
}

type waiter struct {
	conn  net.Conn
	since time.Time
}

func (r *waitingRoom) track(now time.Time, conn net.Conn, state http.ConnState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.leave(conn)
	if state != http.StateNew && state != http.StateIdle {
		return
	}
	if r.places == nil {
		r.places = map[net.Conn]*list.Element{}
	}
	r.places[conn] = r.conns.PushBack(waiter{conn, now})
	for {
		oldest := r.conns.Front().Value.(waiter)
		switch {
		case now.Sub(oldest.since) > abandonedAfter:
			abandon(oldest.conn)
		case r.conns.Len() > maxWaitingConns:
			_ = oldest.conn.Close()
		default:
			return
		}
		r.leave(oldest.conn)
	}
}

func (r *waitingRoom) leave(conn net.Conn) {
	if place := r.places[conn]; place != nil {
		r.conns.Remove(place)
		delete(r.places, conn)
	}
}
