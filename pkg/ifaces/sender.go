package ifaces

import (
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A sender is the writing half of a Link.
//
// It has a socket of its own, which receives nothing and which Go's poller does
// not watch: a watched socket wakes the poller for every frame that leaves, to
// say that there is room again.
type sender struct {
	socket   *os.File
	raw      syscall.RawConn
	messages *messages

	// attempt is send, bound once because a closure for each call would
	// allocate. It moves next towards end, and sets errno if it cannot.
	attempt   func(fd uintptr)
	next, end int
	errno     unix.Errno
}

func newSender(index int) (*sender, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	growBuffer(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF)

	s := &sender{socket: os.NewFile(uintptr(fd), "packet socket"), messages: newMessages()}
	s.attempt = s.send
	if s.raw, err = s.socket.SyscallConn(); err != nil {
		_ = s.close()
		return nil, err
	}
	for i := range s.messages.addresses {
		s.messages.addresses[i] = unix.RawSockaddrLinklayer{
			Family:  unix.AF_PACKET,
			Ifindex: int32(index),
			Halen:   uint8(len(MAC{})),
		}
	}
	return s, nil
}

func (s *sender) write(frames []Frame, refused func(i int)) error {
	var failure error
	for base := 0; base < len(frames); base += BatchSize {
		s.load(frames[base:min(base+BatchSize, len(frames))])
		for s.next < s.end {
			if s.raw.Control(s.attempt) != nil {
				return net.ErrClosed
			}
			if s.errno == 0 {
				continue
			}
			full := s.errno == unix.EAGAIN || s.errno == unix.ENOBUFS
			if full && refused != nil {
				refused(base + s.next)
			}
			if !full && failure == nil {
				failure = s.errno
			}
			s.next++
		}
	}
	return failure
}

func (s *sender) load(frames []Frame) {
	for i := range frames {
		frame, to := &frames[i], &s.messages.addresses[i]
		to.Protocol = networkOrder(frame.EtherType)
		copy(to.Addr[:], frame.Peer[:])
		s.messages.setBuffer(i, frame.Data)
	}
	s.next, s.end = 0, len(frames)
}

// send stops at the first frame that fails. The kernel tells why only if no
// frame went before it in the same call, that is, on the following attempt.
func (s *sender) send(fd uintptr) {
	var sent int
	sent, s.errno = s.messages.transfer(unix.SYS_SENDMMSG, fd, s.next, s.end, 0)
	s.next += sent
}

func (s *sender) close() error { return s.socket.Close() }
