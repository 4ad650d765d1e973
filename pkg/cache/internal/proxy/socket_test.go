package proxy

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

type loopbackMesh struct {
	Mesh
	to string
}

func (m loopbackMesh) Dial(context.Context, netip.Addr) (net.Conn, error) {
	return net.Dial("tcp", m.to)
}

func TestNeitherEndSendsKeepAliveProbes(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	p := New(Config{Mesh: loopbackMesh{to: listener.Addr().String()}, Log: slog.New(slog.DiscardHandler)})
	dialled, err := p.peers.dial(t.Context(), netip.Addr{})
	if err != nil {
		t.Fatal(err)
	}
	defer dialled.Close()
	accepted, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer accepted.Close()
	p.newServer(t.Context(), 0, nil).ConnContext(t.Context(), accepted)

	for end, conn := range map[string]net.Conn{"dialled": dialled, "accepted": accepted} {
		raw, err := conn.(*net.TCPConn).SyscallConn()
		if err == nil {
			err = raw.Control(func(fd uintptr) {
				if on, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_KEEPALIVE); on != 0 || err != nil {
					t.Errorf("%s: SO_KEEPALIVE is %d (%v)", end, on, err)
				}
			})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

type closeRecorder struct {
	net.Conn
	closed bool
}

func (c *closeRecorder) Close() error {
	c.closed = true
	return nil
}

func TestFullWaitingRoomClosesTheOldestIdleConnection(t *testing.T) {
	var room waitingRoom
	conns := make([]closeRecorder, maxWaitingConns+2)
	for i := range conns {
		room.track(time.Time{}, &conns[i], http.StateNew)
		room.track(time.Time{}, &conns[0], http.StateActive)
	}
	for i, conn := range conns {
		if conn.closed != (i == 1) {
			t.Errorf("connection %d: closed is %t", i, conn.closed)
		}
	}
}

func TestAnAbandonedConnectionGoesAndItsNodeIsStillServed(t *testing.T) {
	var room waitingRoom
	idle := make(chan net.Conn, 2)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) }))
	server.Config.ConnState = func(conn net.Conn, state http.ConnState) {
		if room.track(time.Time{}, conn, state); state == http.StateIdle {
			idle <- conn
		}
	}
	server.Start()
	defer server.Close()
	p := newPeers(loopbackMesh{to: server.Listener.Addr().String()})
	ask := func() net.Conn {
		if err := p.post(t.Context(), netip.MustParseAddr("10.77.0.2"), pushMessage, "x"); err != nil {
			t.Fatal(err)
		}
		return <-idle
	}
	first := ask()
	room.track(time.Time{}.Add(abandonedAfter+1), &closeRecorder{}, http.StateNew)
	if err := first.SetDeadline(time.Time{}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the connection is still open (%v)", err)
	}
	ask()
}
