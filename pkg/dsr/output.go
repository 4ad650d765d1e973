package dsr

import "time"

// A MAC is a link-layer address.
type MAC [6]byte

var broadcastMAC = MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// IsBroadcast reports whether m addresses everyone in range.
func (m MAC) IsBroadcast() bool { return m == broadcastMAC }

// AllInterfaces as a Port's Interface asks for a copy of the frame on each one.
const AllInterfaces = -1

// A Port says where a neighbour is heard.
type Port struct {
	Interface int // numbered by the caller, from 0
	MAC       MAC
}

var everyone = Port{AllInterfaces, broadcastMAC}

// A Frame is an IPv4 packet from or to a neighbour.
type Frame struct {
	Port
	Data []byte
}

// A Delivery is an IP packet that has crossed the mesh, or an ICMP error about one that could not.
type Delivery struct {
	From   Addr // the node that sent it into the mesh
	Packet []byte
}

// An EventKind says what an Event is about, and which of its fields are set.
type EventKind uint8

// The kinds of event.
const (
	RouteFound       EventKind = iota + 1 // Node, Path, Took: a discovery has ended well
	RouteNotFound                         // Node: a discovery was given up
	RouteChanged                          // Node, Path: this node's packets take a new route; Took, if that ends a link's silence
	ReplyReceived                         // Node (the replier), Path: a Route Reply has come home
	ServiceFound                          // Service, Detail, Node, Path
	ServiceNotFound                       // Service
	LinkSuspect                           // Node: a neighbour's acknowledgement is late
	LinkBroken                            // Node, Took: a neighbour is gone
	LinkBypassed                          // Node, Path, Took: the packets for a silent neighbour have got another way
	BreakReported                         // Path: another node has lost the link between these two
	LinkRestored                          // Node: a neighbour that was gone answers again
	AddressLost                           // another node has the better claim: this one must take a new address
	AddressContested                      // another node has this address, and both are pinned to it
	NameContested                         // Service, Node: that node has the name that was claimed
	DatagramHeard                         // Node, Data, and Path back to it from the next hop on: a broadcast or a post
)

// An Event is a change worth telling an operator or a waiting caller.
type Event struct {
	Kind    EventKind
	Node    Addr
	Path    Path
	Service string
	Detail  string
	Data    []byte
	Took    time.Duration
}

// An Output collects the work that a Router hands back. Calls append to it,
// and its bytes stay valid until Reset. The zero value is ready for use.
type Output struct {
	Frames     []Frame
	Deliveries []Delivery
	Events     []Event

	bytes []byte
}

// Reset empties o and keeps its memory.
func (o *Output) Reset() {
	o.Frames, o.Deliveries, o.Events, o.bytes = o.Frames[:0], o.Deliveries[:0], o.Events[:0], o.bytes[:0]
}

// take returns what was appended to o.bytes to make grown.
func (o *Output) take(grown []byte) []byte {
	added := grown[len(o.bytes):len(grown):len(grown)]
	o.bytes = grown
	return added
}

// Counters count what a Router has done since it was made.
type Counters struct {
	FramesReceived  uint64 `json:"frames_received"`
	FramesMalformed uint64 `json:"frames_malformed"`
	NewerVersions   uint64 `json:"newer_versions"` // claims of nodes with a later WireVersion
	FramesSent      uint64 `json:"frames_sent"`

	PacketsSent      uint64 `json:"packets_sent"`
	PacketsForwarded uint64 `json:"packets_forwarded"`
	PacketsDelivered uint64 `json:"packets_delivered"`
	PacketsResent    uint64 `json:"packets_resent"`
	PacketsSalvaged  uint64 `json:"packets_salvaged"`

	DroppedDuplicate uint64 `json:"dropped_duplicate"`
	DroppedNoRoute   uint64 `json:"dropped_no_route"`
	DroppedQueueFull uint64 `json:"dropped_queue_full"`
	DroppedTooBig    uint64 `json:"dropped_too_big"`
	DroppedWornOut   uint64 `json:"dropped_worn_out"` // out of TTL, retries or salvages
	DroppedFlood     uint64 `json:"dropped_flood"`    // requests over their initiator's rate

	// Transmissions by kind, relayed ones included.
	RouteRequests    uint64 `json:"route_requests"`
	RouteReplies     uint64 `json:"route_replies"`
	RouteErrors      uint64 `json:"route_errors"`
	BackupSetups     uint64 `json:"backup_setups"`
	LinkReports      uint64 `json:"link_reports"`
	Acknowledgements uint64 `json:"acknowledgements"`
	Probes           uint64 `json:"probes"`

	Discoveries    uint64 `json:"discoveries"`
	LinkSuspicions uint64 `json:"link_suspicions"`
	LinkBreaks     uint64 `json:"link_breaks"`
}

func (c *Counters) countSent(p *packet) {
	c.FramesSent++
	switch {
	case p.carriesData():
	case p.request.present:
		c.RouteRequests++
	case p.backup:
		c.BackupSetups++
	case len(p.replies) > 0:
		c.RouteReplies++
	case len(p.errors) > 0:
		c.RouteErrors++
	case len(p.reports) > 0:
		c.LinkReports++
	case len(p.acks) > 0:
		c.Acknowledgements++
	default:
		c.Probes++
	}
}
