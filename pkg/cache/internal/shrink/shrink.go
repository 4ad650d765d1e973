// Package shrink makes a smaller version of a JPEG or PNG image.
package shrink

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/jpeg"
	"image/png"
	"io"
	"mime"

	"golang.org/x/image/draw"
)

const (
	// MaxFileSize is the longest file that Halve takes.
	MaxFileSize = 8 << 20
	maxPixels   = 13_000_000 // a phone's photograph
	maxMemory   = 56 << 20   // for the decoded image and its smaller version
	leastSide   = 32
	quality     = 75
)

var errUnfit = errors.New("not an image that can be shrunk")

// Knows reports whether a Content-Type is that of a JPEG or a PNG.
func Knows(contentType string) bool {
	kind, _, _ := mime.ParseMediaType(contentType)
	return kind == "image/jpeg" || kind == "image/png"
}

// Halve returns an image at half its width and height, in its own format, and
// with its orientation. It checks the limits before it decodes any pixel.
func Halve(ctx context.Context, r io.Reader) ([]byte, error) {
	file, err := io.ReadAll(io.LimitReader(r, MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	config, format, err := image.DecodeConfig(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	var found traits
	switch format {
	case "jpeg":
		found = jpegTraits(file)
	case "png":
		found = pngTraits(file)
	default:
		return nil, errUnfit
	}
	switch pixels := int64(config.Width) * int64(config.Height); {
	case len(file) > MaxFileSize || found.animated || min(config.Width, config.Height) < leastSide:
		return nil, errUnfit
	case pixels > maxPixels || pixels*(bytesPerPixel(config, format, found.progressive)+1) > maxMemory:
		return nil, fmt.Errorf("%w: %d × %d is too large", errUnfit, config.Width, config.Height)
	}
	whole, _, err := image.Decode(untilDone{ctx, bytes.NewReader(file)})
	if err != nil {
		return nil, err
	}
	// At exactly half, this filter is the mean of four pixels, and it needs no buffer.
	small := image.NewRGBA(image.Rect(0, 0, config.Width/2, config.Height/2))
	draw.ApproxBiLinear.Scale(small, small.Rect, whole, whole.Bounds(), draw.Src, nil)
	var out bytes.Buffer
	if format == "png" {
		err = png.Encode(&out, small)
		return orientPNG(out.Bytes(), found.orientation), err
	}
	err = jpeg.Encode(&out, small, &jpeg.Options{Quality: quality})
	return orientJPEG(out.Bytes(), found.orientation), err
}

// untilDone stops a decoder, which may take seconds on a Pi, by failing its next read.
type untilDone struct {
	ctx    context.Context
	reader io.Reader
}

func (u untilDone) Read(b []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.reader.Read(b)
}

// bytesPerPixel is the most that Go's decoders hold.
func bytesPerPixel(config image.Config, format string, progressive bool) int64 {
	size := int64(4)
	switch config.ColorModel {
	case color.GrayModel:
		size = 1
	case color.YCbCrModel:
		size = 3
	case color.RGBA64Model, color.NRGBA64Model, color.Gray16Model, color.CMYKModel: // the grey, if it is transparent
		size = 8
	default:
		if format == "jpeg" { // RGB is decoded as YCbCr first
			size = 7
		}
	}
	switch {
	case progressive && format == "jpeg":
		return 5 * size // each sample's coefficient takes four bytes more
	case progressive:
		return 2 * size // the passes, beside the image
	case size == 1 && format == "png":
		return 4 // a transparent grey is decoded as colour
	}
	return size
}
