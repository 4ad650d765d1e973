package edge

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// An uplink has failed when this many hosts have each gone unanswered for so long, with nothing coming in.
	failedHosts, failedAfter = 3, 2 * time.Second
	// doubtsLast keeps hosts that were tried long apart from adding up.
	doubtsLast = time.Minute

	firstBackOff, maxBackOff = 5 * time.Second, 5 * time.Minute
)

// An uplink judges a gateway's way out by the traffic that it carries. Carrier proves nothing.
type uplink struct {
	routed    bool // the host has a default route
	doubts    []doubt
	backOff   time.Duration
	downUntil time.Time
}

type doubt struct {
	host  netip.Addr
	since time.Time
}

func (u *uplink) offered(now time.Time) bool { return u.routed && !now.Before(u.downUntil) }

// asked notes a packet that expects an answer, and reports whether the uplink now seems dead.
func (u *uplink) asked(now time.Time, host netip.Addr) bool {
	u.doubts = slices.DeleteFunc(u.doubts, func(d doubt) bool { return now.Sub(d.since) > doubtsLast })
	if len(u.doubts) < failedHosts && !slices.ContainsFunc(u.doubts, func(d doubt) bool { return d.host == host }) {
		u.doubts = append(u.doubts, doubt{host, now})
	}
	dead := len(u.doubts) == failedHosts && now.Sub(u.doubts[failedHosts-1].since) >= failedAfter && u.offered(now)
	if dead {
		u.doubts = u.doubts[:0]
	}
	return dead
}

func (u *uplink) withdraw(now time.Time) time.Duration {
	u.backOff = min(max(2*u.backOff, firstBackOff), maxBackOff)
	u.downUntil = now.Add(u.backOff)
	return u.backOff
}

// answered reports whether the uplink had been withdrawn.
func (u *uplink) answered() (recovered bool) {
	recovered = u.backOff != 0
	u.doubts, u.backOff, u.downUntil = u.doubts[:0], 0, time.Time{}
	return recovered
}
