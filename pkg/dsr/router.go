package dsr

import (
	"errors"
	"math/rand/v2"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Overhead is the room that packets given to Send should leave in a frame. It
// covers any packet on a route of 15 hops; on longer ones the sender is told
// when its packet is too big.
const Overhead = 104

// Options are what a Router is made from.
type Options struct {
	Address Addr
	// Pinned says that the address was given, and is kept whoever else has it.
	Pinned bool
	Config Config
	// MTU is the largest IP packet that every interface carries.
	MTU int
	// Random gives jitter and first sequence numbers. Seed it anew at each
	// start, or a restarted node's packets are taken for old ones.
	Random *rand.Rand
	// Backups turns backup routes on; nil leaves plain DSR.
	Backups Backups
	// Provider answers searches for services; nil offers none.
	Provider Provider
}

// A Router is one node's DSR.
type Router struct {
	self     Addr
	identity identity
	config   Config
	mtu      int
	random   *rand.Rand

	// now and out belong to the call in progress.
	now time.Time
	out *Output

	cache     RouteCache
	backups   Backups
	caches    []RouteCache // cache, and that of the backups
	links     linkNotes
	neighbors *simplelru.LRU[Addr, *neighbor]
	awaited   []*neighbor // those that owe an acknowledgement
	slowAcks  peak        // of all links: they share the air, and so its delays
	buffers   bufferPool
	flows     *simplelru.LRU[Addr, *flow]
	sources   *simplelru.LRU[Addr, *numberWindow]
	warned    *simplelru.LRU[warning, time.Time]
	waiting   []waitingPacket // the send buffer, oldest first

	requests      *simplelru.LRU[Addr, *initiator]
	floodsQuietAt time.Time
	requestID     uint16
	discoveries   []*discovery
	delayed       []delayedPacket // sorted by time
	collections   []collection
	standBys      []standBy
	provider      Provider

	requestBudget, complaintBudget time.Time
	settled                        uint64 // the knowledge that settle last acted on
	counters                       Counters

	// Scratch space: the packet that came in, one from a buffer, and an Ack or a probe.
	incoming, stored, control packet
}

// NewRouter returns a router that knows no routes yet.
func NewRouter(o Options) *Router {
	r := &Router{
		self: o.Address, config: o.Config, mtu: o.MTU, random: o.Random, backups: o.Backups,
		cache:     newCache(o.Address, o.Config),
		links:     newLinkNotes(),
		flows:     newTable[Addr, *flow](maxFlows, nil),
		sources:   newTable[Addr, *numberWindow](maxSources, nil),
		warned:    newTable[warning, time.Time](maxWarnings, nil),
		requests:  newTable[Addr, *initiator](o.Config.RequestTableSize, nil),
		identity:  identity{token: o.Random.Uint32() | 1, pinned: o.Pinned},
		requestID: uint16(o.Random.Uint32()),
		provider:  o.Provider,
	}
	r.neighbors = newTable(maxNeighbors, func(_ Addr, n *neighbor) { r.abandon(n) })
	if r.caches = []RouteCache{r.cache}; r.backups != nil {
		r.caches = append(r.caches, r.backups.Cache())
	}
	return r
}

// SetMTU changes the largest IP packet that every interface carries.
func (r *Router) SetMTU(mtu int) { r.mtu = mtu }

// Receive handles a frame from a neighbour. It keeps no reference to the frame's data.
func (r *Router) Receive(now time.Time, f Frame, out *Output) {
	r.begin(now, out)
	r.counters.FramesReceived++
	r.receive(f)
	r.settle()
}

func (r *Router) receive(f Frame) {
	p := &r.incoming
	if err := p.decode(f.Data); err != nil {
		r.counters.FramesMalformed++
		switch {
		case errors.Is(err, errFlowState):
			r.refuse(p, flowStateNotSupported, nil)
		case errors.Is(err, errSegmentsLeft):
			const segmentsLeftAt = 3 // in its option
			r.sendICMP(p, f.Data, icmpParameterProblem, uint32(min(p.faultAt+segmentsLeftAt, 255))<<24)
		}
		return
	}
	if p.request.present {
		r.watchForTwin(p)
	}
	if name := r.identity.unheard; name.present {
		r.claim(name.value)
	}
	if p.sender() == r.self || !p.request.present && p.path[p.receiver()] != r.self {
		return
	}
	n := r.heard(p.sender(), f.Port)
	if p.request.present {
		if p.next == protoDatagram && p.request.value.target == (Addr{}) {
			r.hearDatagram(p)
		} else if !p.forbidden {
			r.receiveRequest(p, n, f)
		}
		return
	}
	r.acknowledge(p, n, f.Port)
	r.receiveAcks(p, n)
	if p.unsupported.present {
		r.refuse(p, optionNotSupported, []byte{p.unsupported.value})
	}
	if !p.forbidden {
		r.receiveRouted(p, n)
	}
}

// Advance does what has fallen due. Call it when the time that Wake gave has come.
func (r *Router) Advance(now time.Time, out *Output) {
	r.begin(now, out)
	r.advanceMaintenance()
	r.sendDelayed()
	r.setUpBackups()
	r.expireWaiting()
	r.settle()
	r.advanceDiscoveries()
}

// Wake returns when Advance must next be called, or the zero time if the router is idle.
func (r *Router) Wake() time.Time {
	var wake time.Time
	for _, n := range r.awaited {
		wake = sooner(wake, n.deadline())
	}
	for _, d := range r.discoveries {
		wake = sooner(wake, d.due)
	}
	for _, c := range r.collections {
		wake = sooner(wake, c.due)
	}
	if len(r.delayed) > 0 {
		wake = sooner(wake, r.delayed[0].due)
	}
	if len(r.waiting) > 0 {
		wake = sooner(wake, r.waiting[0].expires)
	}
	return wake
}

func (r *Router) begin(now time.Time, out *Output) {
	r.now, r.out = now, out
	r.links.expire(now)
}

// knowledge changes whenever the best route to some node may have.
func (r *Router) knowledge() uint64 {
	sum := r.links.version
	for _, cache := range r.caches {
		sum += cache.Version()
	}
	return sum
}

// settle gives everything that is stuck a new chance after any change in what
// the node knows. It runs last in a call, when the scratch packets are free.
func (r *Router) settle() {
	if r.settled != r.knowledge() {
		r.settled = r.knowledge()
		r.rescueSuspects()
		r.releaseWaiting()
		r.concludeDiscoveries()
		r.serveStandBys()
	}
	r.unwatchIdle()
}

func (r *Router) emit(e Event) { r.out.Events = append(r.out.Events, e) }

// put hands a frame to the caller, without keeping it for maintenance.
func (r *Router) put(to Port, p *packet) {
	r.counters.countSent(p)
	r.out.Frames = append(r.out.Frames, Frame{to, r.out.take(p.appendTo(r.out.bytes))})
}
