package proxy

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

const tunnelIdleTimeout = time.Hour

// A tunnelEnd is a connection, and what was read from it together with an HTTP header.
type tunnelEnd struct {
	net.Conn
	early []byte
}

func newTunnelEnd(conn net.Conn, reader *bufio.Reader) *tunnelEnd {
	early, _ := reader.Peek(reader.Buffered())
	return &tunnelEnd{Conn: conn, early: bytes.Clone(early)}
}

// serveTunnel answers CONNECT.
func (p *Proxy) serveTunnel(w http.ResponseWriter, req *request) {
	// A client that has said all it has to say may shut its side early, and net/http cancels on that.
	lifetime := p.serving
	req.Request = req.WithContext(lifetime)
	res, err := p.lookup(req)
	if err != nil {
		p.refuse(w, req, err)
		return
	}
	defer res.Body.Close()
	far := res.Body.(*tunnelEnd) // as every answer to CONNECT has
	conn, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		p.refuse(w, req, err)
		return
	}
	near := newTunnelEnd(conn, buffered.Reader)
	defer near.Close()

	// The writer keeps its first error for Flush.
	_, _ = buffered.WriteString("HTTP/1.1 200 Connection established\r\n")
	_ = res.Header.Write(buffered)
	_, _ = buffered.WriteString("\r\n")
	if buffered.Flush() == nil {
		p.counters.tunnels.Add(1)
		join(lifetime, near, far)
	}
}

// join copies both ways until both have ended. It passes an end on as an end, and a break as a break.
func join(ctx context.Context, a, b *tunnelEnd) {
	breakBoth := func() {
		reset(a.Conn)
		reset(b.Conn)
	}
	defer context.AfterFunc(ctx, breakBoth)()
	var directions sync.WaitGroup
	var uses atomic.Int64
	for _, way := range [][2]*tunnelEnd{{a, b}, {b, a}} {
		directions.Go(func() {
			if way[0].pourInto(way[1].Conn, &uses) != nil {
				breakBoth()
			}
		})
	}
	directions.Wait()
}

// pourInto copies until the end, or until neither direction has been used for
// tunnelIdleTimeout. Deadlines leave the copying to the kernel, which a wrapper would not.
func (t *tunnelEnd) pourInto(dst net.Conn, uses *atomic.Int64) error {
	if _, err := dst.Write(t.early); err != nil {
		return err
	}
	const rounds = 4
	for idle, seen := 0, int64(0); idle <= rounds; idle++ {
		_ = t.SetReadDeadline(time.Now().Add(tunnelIdleTimeout / rounds))
		n, err := io.Copy(dst, t.Conn)
		if err == nil {
			return closeWrite(dst)
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if now := uses.Add(n); now != seen {
			idle, seen = 0, now
		}
	}
	return os.ErrDeadlineExceeded
}
