package dsr

import "slices"

// IP protocol numbers.
const (
	protoICMP = 1
	protoIPv4 = 4
	protoTCP  = 6
	protoIPv6 = 41
	protoDSR  = 48
	protoNone = 59
)

// Option types, RFC 4728 section 6. Section 8 gives some of them other
// numbers; Wireshark follows section 6, and so does this package.
const (
	optPadN        = 0
	optRequest     = 1
	optReply       = 2
	optError       = 3
	optAck         = 32
	optSourceRoute = 96
	optAckRequest  = 160
	optPad1        = 224
)

// Route Error types.
const (
	nodeUnreachable       = 1
	flowStateNotSupported = 2
	optionNotSupported    = 3
)

const (
	defaultTTL = 64
	maxSalvage = 15
	// maxRepeats bounds each kind of option that a header may hold several of.
	maxRepeats = 16
	// maxInformed is how many addresses fit behind a Route Error's detail.
	maxInformed = 60
)

// A packet is an IPv4 packet with its DSR Options header, decoded.
type packet struct {
	faultAt int // the offset of the option that could not be decoded

	tos, ttl     uint8
	id           uint16
	dontFragment bool
	src, dst     Addr
	next         uint8 // the payload's protocol
	payload      []byte

	// path is the whole route. It begins at src, or at the node that last
	// salvaged the packet. A Route Request has none.
	path     Path
	left     int // Segments Left: the frame is meant for path[len(path)-1-left]
	salvage  uint8
	external uint8 // the Source Route's F and L bits

	request    maybe[routeRequest]
	replies    []routeReply
	errors     []routeError
	acks       []ack
	ackRequest maybe[uint16]
	extensions

	foreign     []byte       // unknown options that are passed on
	unsupported maybe[uint8] // an unknown option that its sender wants to hear about
	forbidden   bool         // an unknown option says to drop the packet

	addrs []Addr // backs the decoded address lists, so that decoding allocates nothing
}

// A maybe is an option that a packet may lack.
type maybe[T any] struct {
	value   T
	present bool
}

func some[T any](v T) maybe[T] { return maybe[T]{v, true} }

type routeRequest struct {
	id     uint16
	target Addr
	relays Path
}

type routeReply struct {
	lastHopExternal bool
	hops            Path // the route without the initiator
}

type routeError struct {
	kind, salvage uint8
	reporter, to  Addr

	// For nodeUnreachable:
	lost        Addr
	informed    []Addr // the reference list: nodes that someone has told already
	tellFarSide bool   // holders beyond the break have not been reached yet

	detail []byte // for every other kind
}

func (e *routeError) link() Link { return Link{e.reporter, e.lost} }

type ack struct {
	id       uint16
	from, to Addr
}

// newPacket returns a packet without payload that starts along path.
func newPacket(path Path) packet {
	return packet{ttl: defaultTTL, src: path[0], dst: path.Last(), next: protoNone, path: path, left: len(path) - 2}
}

// reset empties p but keeps its lists' memory.
func (p *packet) reset() {
	*p = packet{
		replies: p.replies[:0], errors: p.errors[:0], acks: p.acks[:0], foreign: p.foreign[:0], addrs: p.addrs[:0],
		extensions: extensions{reports: p.reports[:0]},
	}
}

func (p *packet) carriesData() bool { return p.next != protoNone }

// receiver returns the index in path of the node that the frame is meant for.
func (p *packet) receiver() int { return len(p.path) - 1 - p.left }

// ahead returns the route that remains, from the frame's sender on.
func (p *packet) ahead() Path { return p.path[p.receiver()-1:] }

// behind returns the route so far, up to the frame's sender.
func (p *packet) behind() Path { return p.path[:p.receiver()] }

// sender returns the neighbour that put the frame on the air.
func (p *packet) sender() Addr {
	switch relays := p.request.value.relays; {
	case !p.request.present:
		return p.behind().Last()
	case len(relays) > 0:
		return relays.Last()
	}
	return p.src
}

// travelled returns the way that a Route Request came, up to self.
func (p *packet) travelled(self Addr) Path {
	return slices.Concat(Path{p.src}, p.request.value.relays, Path{self})
}

// reroute sends p along a route that starts at this node (RFC 4728 8.3.6).
// It reports false for a packet that has been salvaged too often.
func (p *packet) reroute(route Path) bool {
	if p.path[0] != route[0] {
		if p.salvage == maxSalvage {
			return false
		}
		p.salvage++
	}
	p.path, p.left, p.external = route, len(route)-2, 0
	return true
}

// stripHopOptions removes what was meant for one link only.
func (p *packet) stripHopOptions() {
	p.ackRequest, p.hopNumber, p.receipt, p.acks = maybe[uint16]{}, maybe[uint16]{}, maybe[uint64]{}, p.acks[:0]
}
