// Package pcap writes Ethernet frames in the format of libpcap, which Wireshark reads.
package pcap

import (
	"encoding/binary"
	"io"
	"time"
)

// MaxFrameSize is the longest frame that a file may hold.
const MaxFrameSize = 65535

// WriteHeader begins a file.
func WriteHeader(w io.Writer) error {
	const ethernet = 1
	return binary.Write(w, binary.LittleEndian, struct {
		Magic                uint32
		Major, Minor         uint16
		_                    [8]byte
		SnapLength, LinkType uint32
	}{Magic: 0xa1b2c3d4, Major: 2, Minor: 4, SnapLength: MaxFrameSize, LinkType: ethernet})
}

// WriteFrame adds a frame, in one write.
func WriteFrame(w io.Writer, at time.Time, frame []byte) error {
	size := uint32(len(frame))
	record, _ := binary.Append(nil, binary.LittleEndian, []uint32{uint32(at.Unix()), uint32(at.Nanosecond() / 1000), size, size})
	_, err := w.Write(append(record, frame...))
	return err
}
