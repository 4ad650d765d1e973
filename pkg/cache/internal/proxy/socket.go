package proxy

import (
	"encoding/binary"
	"net"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// These adjust a TCP connection, and do what they can with any other. Errors from setting an
// option are dropped: they mean a closed socket, which the next read or write reports.

// silence turns off the keep-alive probes that Go turns on.
func silence(conn net.Conn) {
	if tcp, ok := conn.(interface{ SetKeepAlive(bool) error }); ok {
		_ = tcp.SetKeepAlive(false)
	}
}

func onSocket(conn net.Conn, f func(fd int)) {
	if secured, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = secured.NetConn()
	}
	if socket, ok := conn.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { f(int(fd)) })
		}
	}
}

func setTCP(conn net.Conn, option, value int) {
	onSocket(conn, func(fd int) { _ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, option, value) })
}

// limitUnacknowledged makes conn fail when sent data or probes stay unacknowledged. It sends nothing itself.
func limitUnacknowledged(conn net.Conn, limit time.Duration) {
	setTCP(conn, unix.TCP_USER_TIMEOUT, int(limit.Milliseconds()))
}

// limitUnsent takes 0 for the host's default.
func limitUnsent(conn net.Conn, bytes int) { setTCP(conn, unix.TCP_NOTSENT_LOWAT, bytes) }

// A peerConn is probed each second while an answer is awaited, and never
// otherwise. A node that dies sends no reset: its tunnel goes with it.
type peerConn struct {
	net.Conn
	mu      sync.Mutex
	awaited int // the next exchange may begin before the last has said that it is over
}

func newPeerConn(conn net.Conn) *peerConn {
	setTCP(conn, unix.TCP_KEEPIDLE, 1)
	setTCP(conn, unix.TCP_KEEPINTVL, 1)
	return &peerConn{Conn: conn}
}

func (c *peerConn) await(change int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.awaited += change
	onSocket(c.Conn, func(fd int) { _ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, min(c.awaited, 1)) })
}

// CloseWrite serves upgraded connections.
func (c *peerConn) CloseWrite() error { return closeWrite(c.Conn) }

// redirected reports whether conn was meant for port 80 somewhere, and NAT brought it here.
func redirected(conn net.Conn) (yes bool) {
	onSocket(conn, func(fd int) {
		// The answer is a sockaddr_in, which has this struct's size.
		original, err := unix.GetsockoptIPv6Mreq(fd, unix.SOL_IP, unix.SO_ORIGINAL_DST)
		local, _ := conn.LocalAddr().(*net.TCPAddr)
		yes = err == nil && local != nil && binary.BigEndian.Uint16(original.Multiaddr[2:]) == 80 &&
			(local.Port != 80 || !local.IP.Equal(original.Multiaddr[4:8]))
	})
	return yes
}

// clockIsSet reports whether something like NTP keeps the time of day right.
func clockIsSet() bool {
	state, err := unix.Adjtimex(&unix.Timex{})
	return err == nil && state != unix.TIME_ERROR
}

// reset closes conn so that the other side sees an error, not an end.
func reset(conn net.Conn) {
	if tcp, ok := conn.(interface{ SetLinger(int) error }); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}

// abandon closes conn without a word, since a FIN for a node that is gone would set off discoveries.
// One that is still there gets a reset for its next request, and repeats that. Without CAP_NET_ADMIN this is Close.
func abandon(conn net.Conn) {
	setTCP(conn, unix.TCP_REPAIR, 1)
	_ = conn.Close()
}

func closeWrite(conn net.Conn) error {
	if tcp, ok := conn.(interface{ CloseWrite() error }); ok {
		return tcp.CloseWrite()
	}
	return conn.Close()
}
