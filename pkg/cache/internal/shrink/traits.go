package shrink

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
)

// traits are what Go's decoders do not tell of a file.
type traits struct {
	orientation uint16 // Exif's, from 2 to 8; else upright
	progressive bool   // or interlaced
	animated    bool
}

const (
	exifMark       = "Exif\x00\x00"
	orientationTag = 0x0112
	shortType      = 3

	jpegStartSize = 2
	// A PNG's signature and its first chunk, which ends with the interlace method and a checksum.
	pngSignatureSize, pngStartSize = 8, 8 + 12 + 13
)

var be = binary.BigEndian

// jpegTraits walks the segments before the pixels, and passes over stray bytes as the decoder does.
func jpegTraits(file []byte) (t traits) {
	const app1, progressiveFrame, startOfScan = 0xe1, 0xc2, 0xda
	for rest := file[jpegStartSize:]; len(rest) >= 4; {
		marker, end := rest[1], 2+int(be.Uint16(rest[2:]))
		if rest[0] != 0xff || marker == 0xff || marker == 0 || marker >= 0xd0 && marker <= 0xd7 {
			rest = rest[1:]
			continue
		}
		if marker == startOfScan || end < 4 || end > len(rest) {
			break
		}
		if exif, ok := bytes.CutPrefix(rest[4:end], []byte(exifMark)); ok && marker == app1 && t.orientation == 0 {
			t.orientation = orientationIn(exif)
		}
		t.progressive, rest = t.progressive || marker == progressiveFrame, rest[end:]
	}
	return t
}

func pngTraits(file []byte) (t traits) {
	for rest := file[pngSignatureSize:]; len(rest) >= 12 && int64(be.Uint32(rest)) <= int64(len(rest)-12); {
		data := rest[8 : 8+be.Uint32(rest)]
		switch string(rest[4:8]) {
		case "IHDR":
			t.progressive = !bytes.HasSuffix(data, []byte{0})
		case "eXIf":
			t.orientation = orientationIn(data)
		case "acTL":
			t.animated = true
		}
		rest = rest[12+len(data):]
	}
	return t
}

// orientationIn reads the first directory of Exif data, which is a TIFF file.
func orientationIn(exif []byte) uint16 {
	const headerSize, entrySize = 8, 12
	if len(exif) < headerSize {
		return 0
	}
	var order binary.ByteOrder = be
	if exif[0] == 'I' {
		order = binary.LittleEndian
	}
	start := int64(order.Uint32(exif[4:]))
	if start+2 > int64(len(exif)) {
		return 0
	}
	entries := exif[start+2:]
	for entry := range slices.Chunk(entries[:min(len(entries), entrySize*int(order.Uint16(exif[start:])))], entrySize) {
		if len(entry) == entrySize && order.Uint16(entry) == orientationTag && order.Uint16(entry[2:]) == shortType {
			return order.Uint16(entry[8:])
		}
	}
	return 0
}

// exifFor returns Exif data with nothing but an orientation, or nil for an upright image.
func exifFor(orientation uint16) []byte {
	if orientation < 2 || orientation > 8 {
		return nil
	}
	exif, _ := binary.Append([]byte("MM\x00\x2a\x00\x00\x00\x08"), be, []uint16{1, orientationTag, shortType, 0, 1, orientation, 0, 0, 0})
	return exif
}

func orientJPEG(file []byte, orientation uint16) []byte {
	exif := exifFor(orientation)
	if exif == nil || len(file) < jpegStartSize {
		return file
	}
	segment := be.AppendUint16([]byte{0xff, 0xe1}, uint16(2+len(exifMark)+len(exif)))
	return slices.Concat(file[:jpegStartSize], segment, []byte(exifMark), exif, file[jpegStartSize:])
}

func orientPNG(file []byte, orientation uint16) []byte {
	exif := exifFor(orientation)
	if exif == nil || len(file) < pngStartSize {
		return file
	}
	return slices.Concat(file[:pngStartSize], pngChunk("eXIf", exif), file[pngStartSize:])
}

func pngChunk(kind string, data []byte) []byte {
	chunk := slices.Concat(be.AppendUint32(nil, uint32(len(data))), []byte(kind), data)
	return be.AppendUint32(chunk, crc32.ChecksumIEEE(chunk[4:]))
}
