// Package dsr routes IPv4 packets by Dynamic Source Routing (RFC 4728).
//
// A [Router] is a pure state machine. Frames, packets and the time go in;
// frames, deliveries and events come out in an [Output], and [Router.Wake]
// says when to call [Router.Advance]. It opens no socket, starts no goroutine
// and reads no clock, so the same code runs in a daemon, a test or a
// simulator, and replays from a seed. It is not safe for concurrent use.
package dsr
