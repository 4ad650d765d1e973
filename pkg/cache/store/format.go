package store

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"net/textproto"
	"time"
)

// An object's file, with big-endian numbers:
//
//	preamble | key | header fields as in HTTP/1.1 | checksum
//	block | checksum
//	...
//
// Every block but the last has blockSize bytes, so any offset can be reached by arithmetic.
const (
	magic         = 0x4d4e4f42 // "MNOB"
	formatVersion = 1
	blockSize     = 32 << 10
	checksumSize  = 4
	maxTextSize   = 128 << 10 // key and header fields together
)

// ErrDamaged means that an object's file is not what was written. The object has been dropped.
var ErrDamaged = errors.New("stored object is damaged")

type preamble struct {
	Magic      uint32
	Version    uint16
	Status     uint16
	KeySize    uint32
	FieldsSize uint32
	BodySize   int64
	Boot       bootID
	Received   time.Duration // uptime
	Age        time.Duration
	Lifetime   time.Duration
}

// A head is all that precedes the first block.
type head struct {
	preamble
	text []byte // the key, then the fields
}

func newHead(meta Meta, boot bootID, received time.Duration) (head, error) {
	text := bytes.NewBufferString(meta.Key)
	if err := meta.Header.Write(text); err != nil {
		return head{}, fmt.Errorf("encode header fields: %w", err)
	}
	text.WriteString("\r\n")
	if text.Len() > maxTextSize {
		return head{}, ErrNoRoom
	}
	return head{text: text.Bytes(), preamble: preamble{
		Magic: magic, Version: formatVersion, Status: uint16(meta.Status),
		KeySize: uint32(len(meta.Key)), FieldsSize: uint32(text.Len() - len(meta.Key)),
		Boot: boot, Received: received, Age: meta.Age, Lifetime: meta.Lifetime,
	}}, nil
}

func (h head) size() int64 {
	return int64(binary.Size(h.preamble) + len(h.text) + checksumSize)
}

func (h head) fileSize() int64 {
	blocks := (h.BodySize + blockSize - 1) / blockSize
	return h.size() + h.BodySize + blocks*checksumSize
}

func (h head) encode() []byte {
	data, _ := binary.Append(make([]byte, 0, h.size()), binary.BigEndian, h.preamble) // fixed-size fields cannot fail
	return seal(append(data, h.text...), 0)
}

func readHead(r io.Reader) (head, error) {
	var h head
	var data bytes.Buffer
	if err := binary.Read(io.TeeReader(r, &data), binary.BigEndian, &h.preamble); err != nil {
		return head{}, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	textSize := int64(h.KeySize) + int64(h.FieldsSize)
	if h.Magic != magic || h.Version != formatVersion || textSize > maxTextSize || h.BodySize < 0 {
		return head{}, fmt.Errorf("%w: not in format %d", ErrDamaged, formatVersion)
	}
	if _, err := io.CopyN(&data, r, textSize+checksumSize); err != nil {
		return head{}, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	checked, err := unseal(data.Bytes(), 0)
	if err != nil {
		return head{}, err
	}
	h.text = checked[binary.Size(h.preamble):]
	return h, nil
}

func (h head) meta() (Meta, error) {
	fields := h.text[h.KeySize:]
	header, err := textproto.NewReader(bufio.NewReaderSize(bytes.NewReader(fields), len(fields))).ReadMIMEHeader()
	if err != nil {
		return Meta{}, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return Meta{
		Key: string(h.text[:h.KeySize]), Status: int(h.Status), Header: http.Header(header),
		Age: h.Age, Lifetime: h.Lifetime,
	}, nil
}

// seal appends the checksum of a file's nth part: the head is 0, and blocks count from 1.
// Starting the CRC-32 from n exposes a sound block in the wrong place.
func seal(data []byte, n uint32) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.Update(n, crc32.IEEETable, data))
}

func unseal(sealed []byte, n uint32) ([]byte, error) {
	data, sum := sealed[:len(sealed)-checksumSize], sealed[len(sealed)-checksumSize:]
	if binary.BigEndian.Uint32(sum) != crc32.Update(n, crc32.IEEETable, data) {
		return nil, fmt.Errorf("%w: wrong checksum in part %d", ErrDamaged, n)
	}
	return data, nil
}
