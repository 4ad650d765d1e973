package movement

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const sample = `# two nodes
$node_(0) set X_ 10.0
$node_(0) set Y_ 20.0
$node_(0) set Z_ 0.0
$node_(1) set X_ 0.0
$node_(1) set Y_ 0.0
$god_ set-dist 0 1 1
$ns_ at 7.0 "$node_(0) setdest 60.0 120.0 20.0"
$ns_ at 2.0 "$node_(0) setdest 110.0 20.0 10.0"
$ns_ at 3.0 "$god_ set-dist 0 1 2"
$ns_ at 0.0 "$node_(1) setdest 0.0 100.0 1.0"
$ns_ at 4.0 "$node_(1) setdest 0.0 100.0 0.0"
$ns_ at 9.0 "$node_(1) set X_ -5.0"
`

func TestNS2AsPeopleSaveIt(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	if err != nil {
		t.Fatal(err)
	}
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(sample) }
	for name, text := range map[string]string{
		"plain":          sample,
		"UTF-16":         utf16,
		"BOM and CRLF":   "\ufeff" + edit("\n", "\r\n"),
		"CR":             edit("\n", "\r"),
		"no last LF":     strings.TrimSpace(sample),
		"spaces":         edit(" ", " \t\u00a0", "\n", " \n\n "),
		"comments":       edit("\n", " ;# caf\xe9\n"),
		"braces":         edit(` "`, " {", `"`, "}"),
		"other names":    edit("$ns_", "$ns", "$node_(0)", "$n0", "$node_(1)", "$node(1)"),
		"gaps in number": edit("(0)", "(1)", "(1)", "(12)"),
	} {
		trace, err := ReadNS2(strings.NewReader(text))
		if err != nil || trace.Nodes() != 2 {
			t.Errorf("%s: %v, %v", name, trace, err)
			continue
		}
		for _, want := range []struct {
			node   int
			second int
			place  Point
		}{
			{0, 1, Point{10, 20}}, {0, 4, Point{30, 20}},
			{0, 8, Point{60, 40}}, // it turned half way
			{0, 99, Point{60, 120}},
			{1, 8, Point{0, 4}}, // speed 0 stopped it
			{1, 9, Point{-5, 4}},
		} {
			if got := trace.At(want.node, time.Duration(want.second)*time.Second); got.Distance(want.place) > 1e-9 {
				t.Errorf("%s: got %v, want %+v", name, got, want)
			}
		}
	}
}

func TestNS2ErrorsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "no node",
		"\r\n$node_(0) set X_ 1,5":               `line 2: "$node_(0) set X_ 1,5": X: got "1,5"`,
		"$node_(0) set X_ NaN":                   "want a number",
		"$node_(3) set X_ 1":                     "node 3 has no starting place",
		`$ns_ at -1 "$node_(0) setdest 1 1 1"`:   "time: got",
		`$ns_ at 1 "$node_(0) setdest 1 1 -1"`:   "speed: got",
		`$ns_ at 1 "$node_(0) setdest 1 1 1`:     "want $node_(0)",
		"set ns [new Simulator]":                 "want $node_(0)",
		"$\x00n\x00":                             "UTF-8",
		"$node_(99999999999999999999) set X_ 10": "too large",
	} {
		if _, err := ReadNS2(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestWaypointKeepsToFieldSpeedAndPause(t *testing.T) {
	c := WaypointConfig{Nodes: 20, Width: 1500, Height: 500, MinSpeed: 9, MaxSpeed: 11, Pause: 30 * time.Second, Duration: 300 * time.Second}
	trace, err := RandomWaypoint(c, rand.New(rand.NewPCG(1, 0)))
	if err != nil {
		t.Fatal(err)
	}
	for node := range c.Nodes {
		fastest := 0.0
		for at := time.Second; at <= c.Duration; at += time.Second {
			p := trace.At(node, at)
			step := p.Distance(trace.At(node, at-time.Second))
			if p.X < 0 || p.X > c.Width || p.Y < 0 || p.Y > c.Height || at <= c.Pause && step > 0 {
				t.Fatalf("node %d at %v: at %v after a step of %g m", node, at, p, step)
			}
			fastest = max(fastest, step)
		}
		if fastest < c.MinSpeed || fastest > c.MaxSpeed {
			t.Errorf("node %d: top speed %g", node, fastest)
		}
	}
	c.Width = math.NaN()
	if c.Validate() == nil {
		t.Error("a field without a width passed")
	}
}

func FuzzNS2(f *testing.F) {
	f.Add("$node_(0) set X_ 10\n$node_(0) set Y_ 20\n$ns_ at 2.5 \"$node_(0) setdest 300 40 9.5\"\n$ns_ at 3 {$node_(0) set X_ 1}\n")
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := ReadNS2(strings.NewReader(text))
		for node := 0; err == nil && node < trace.Nodes(); node++ {
			for _, at := range []time.Duration{0, 2500 * time.Millisecond, 3 * time.Second, time.Hour} {
				if away := trace.At(node, at).Distance(Point{}); !(away <= 2*maxNumber) {
					t.Errorf("after %v, node %d is at %v", at, node, trace.At(node, at))
				}
			}
		}
	})
}
