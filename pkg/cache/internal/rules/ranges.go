package rules

import (
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"
)

// A Part is the stretch of a body that answers a request.
type Part struct {
	// Status is 206 for a range, 416 for one that is not there, and else the whole response's.
	Status     int
	Start, End int64 // End is exclusive, and negative if the size is unknown
}

// PartOf applies a GET's Range and If-Range to a whole response (RFC 9110, 14).
// A request for several ranges gets the whole, which 14.2 allows.
func PartOf(request http.Header, status int, response http.Header, size int64) Part {
	whole := Part{status, 0, size}
	if len(request["Range"]) != 1 || status != http.StatusOK || size <= 0 {
		return whole
	}
	if condition := request.Get("If-Range"); condition != "" && condition != StrongValidator(response) {
		return whole
	}
	unit, spec, _ := strings.Cut(request.Get("Range"), "=")
	from, to, dashed := strings.Cut(strings.TrimSpace(spec), "-")
	first, hasFirst := position(from)
	last, hasLast := position(to)
	part := Part{http.StatusPartialContent, first, size}
	switch {
	case !strings.EqualFold(unit, "bytes") || !dashed:
		return whole
	case from == "" && hasLast:
		part.Start = max(size-last, 0)
	case hasFirst && hasLast && first <= last:
		part.End = min(last, size-1) + 1
	case !hasFirst || to != "":
		return whole
	}
	if part.Start >= size {
		return Part{Status: http.StatusRequestedRangeNotSatisfiable}
	}
	return part
}

func position(text string) (int64, bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		n = math.MaxInt64
	}
	return n, isNumber(text)
}

// ContentRange is the field that describes p in a body of this size.
func (p Part) ContentRange(size int64) string {
	if p.Status != http.StatusPartialContent {
		return fmt.Sprintf("bytes */%d", size)
	}
	return fmt.Sprintf("bytes %d-%d/%d", p.Start, p.End-1, size)
}

// PartIn reads the Content-Range of a 206. The size is negative if it is unknown.
func PartIn(response http.Header) (part Part, size int64, ok bool) {
	spec, isBytes := strings.CutPrefix(response.Get("Content-Range"), "bytes ")
	span, total, _ := strings.Cut(spec, "/")
	from, to, _ := strings.Cut(span, "-")
	first, hasFirst := position(from)
	last, hasLast := position(to)
	size, known := position(total)
	ok = isBytes && hasFirst && hasLast && first <= last && last < size && (known || total == "*")
	if !known {
		size = -1
	}
	return Part{http.StatusPartialContent, first, last + 1}, size, ok
}
