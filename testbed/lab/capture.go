package lab

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/internal/pcap"
)

const (
	captureQueue = 16 << 20 // bytes, or net.core.rmem_max if that is less
)

// A Capture records what one radio sends and hears. It listens in the air, so
// the node cannot tell.
type Capture struct {
	conn     *packet.Conn
	pcap     io.Writer
	frame    []byte
	recorded uint32
	stopped  chan error
}

// Capture writes the radio's frames to w in pcap format, until Stop.
func (r *Radio) Capture(w io.Writer) (*Capture, error) {
	c := &Capture{pcap: w, frame: make([]byte, pcap.MaxFrameSize), stopped: make(chan error, 1)}
	err := r.air.Do(func() (err error) {
		c.conn, err = packet.Listen(&net.Interface{Index: portIndex(r.Number)}, packet.Raw, unix.ETH_P_ALL, nil)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("capture on %s: %w", r.node.Name, err)
	}
	if err := errors.Join(c.enlargeQueue(), pcap.WriteHeader(w)); err != nil {
		c.conn.Close()
		return nil, fmt.Errorf("capture on %s: %w", r.node.Name, err)
	}
	go func() {
		var err error
		for err == nil {
			err = c.recordFrame()
		}
		c.stopped <- err
	}()
	return c, nil
}

// Stop ends the capture. It fails unless every frame so far has been written.
func (c *Capture) Stop() error {
	defer c.conn.Close()
	admitNothing := []bpf.RawInstruction{{Op: unix.BPF_RET | unix.BPF_K}}
	if err := errors.Join(c.conn.SetBPF(admitNothing), c.conn.SetReadDeadline(time.Now())); err != nil {
		return err
	}
	if err := <-c.stopped; !errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}

	stats, err := c.conn.Stats()
	if err != nil {
		return err
	}
	if stats.Drops > 0 {
		return fmt.Errorf("the capture missed %d of %d frames", stats.Drops, stats.Packets)
	}
	err = c.conn.SetReadDeadline(time.Time{})
	for err == nil && c.recorded < stats.Packets {
		err = c.recordFrame()
	}
	return err
}

func (c *Capture) enlargeQueue() error {
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return err
	}
	return setSocketOption(raw, unix.SOL_SOCKET, unix.SO_RCVBUF, captureQueue)
}

func (c *Capture) recordFrame() error {
	n, _, err := c.conn.ReadFrom(c.frame)
	if err != nil {
		return err
	}
	c.recorded++
	return pcap.WriteFrame(c.pcap, time.Now(), c.frame[:n])
}
