package proxy

import (
	"net"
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

// limitUnacknowledged makes conn fail when sent data stays unacknowledged. It sends nothing itself.
func limitUnacknowledged(conn net.Conn, limit time.Duration) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(limit.Milliseconds()))
		})
	}
}

// reset closes conn so that the other side sees an error, not an end.
func reset(conn net.Conn) {
	if tcp, ok := conn.(interface{ SetLinger(int) error }); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}

func closeWrite(conn net.Conn) error {
	if tcp, ok := conn.(interface{ CloseWrite() error }); ok {
		return tcp.CloseWrite()
	}
	return conn.Close()
}
