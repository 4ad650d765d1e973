package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/manetd/manetd/internal/textfile"
	"github.com/manetd/manetd/testbed/lab"
	"github.com/manetd/manetd/testbed/movement"
)

const (
	maxFileSize = 1 << 20
	maxDuration = 24 * time.Hour
	maxFlows    = 1000
	maxPackets  = 1_000_000 // of one flow
	maxPayload  = 1300
)

// A file is the YAML as written. Values that need more than a plain number stay text, with their lines.
type file struct {
	Duration value
	Seed     *uint64
	Nodes    int
	Links    []value
	Places   []value
	Movement string
	Waypoint *struct {
		Field string
		Speed float64
		Pause value
	}
	Range  float64
	Flows  []flowEntry
	Events []eventEntry
}

type flowEntry struct {
	From, To, Start, Stop value
	Rate                  *float64
	Size                  *int
}

type eventEntry struct{ At, Cut, Mend, Link, Loss, Kill, Restart value }

// Load reads a scenario. A movement file that it names is looked for beside it.
func Load(path string) (*Scenario, error) {
	opened, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	s, err := read(opened, func(name string) (*movement.Trace, error) {
		if !filepath.IsAbs(name) {
			name = filepath.Join(filepath.Dir(path), name)
		}
		return movement.ReadFile(name)
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

var unknownField = regexp.MustCompile(`field (\S+) not found in type .*`)

func read(r io.Reader, readMovement func(name string) (*movement.Trace, error)) (*Scenario, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if err != nil || len(data) > maxFileSize {
		return nil, cmp.Or(err, errors.New("the file is larger than 1 MiB"))
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var f file
	decoder := yaml.NewDecoder(strings.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(&f); err != nil && !errors.Is(err, io.EOF) {
		message := strings.TrimPrefix(strings.TrimPrefix(err.Error(), "yaml: "), "unmarshal errors:\n  ")
		return nil, errors.New(unknownField.ReplaceAllString(message, `unknown key "$1"`) + textfile.NoteNoBreakSpace(text))
	}
	return f.check(readMovement)
}

func (f *file) check(readMovement func(string) (*movement.Trace, error)) (*Scenario, error) {
	var c checker
	s := &Scenario{seed: *cmp.Or(f.Seed, new(uint64(1))), reach: cmp.Or(f.Range, 250)}
	s.duration = c.time("duration", f.Duration, time.Millisecond, maxDuration)
	c.require(s.reach >= 1 && s.reach <= 1e6, "range: got %v, want 1 to 1000000 metres", s.reach)
	if c.err == nil {
		f.placeNodes(&c, s, readMovement)
	}
	if c.err != nil {
		return nil, c.err
	}
	c.nodes = s.trace.Nodes()
	c.require(c.nodes >= 2 && c.nodes <= lab.MaxRadios, "got %d nodes, want 2 to %d", c.nodes, lab.MaxRadios)
	c.require(f.Nodes == 0 || f.Nodes == c.nodes, "nodes: got %d, but the places or the movement have %d", f.Nodes, c.nodes)
	c.require(len(f.Flows) >= 1 && len(f.Flows) <= maxFlows, "flows: got %d, want 1 to %d, such as {from: 1, to: 2}", len(f.Flows), maxFlows)
	for _, entry := range f.Flows {
		s.flows = append(s.flows, entry.check(&c, s.duration))
	}
	for _, entry := range f.Events {
		s.events = append(s.events, entry.check(&c, s))
	}
	slices.SortStableFunc(s.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return s, c.err
}

// placeNodes puts the nodes of a mesh with given links all in one spot.
func (f *file) placeNodes(c *checker, s *Scenario, readMovement func(string) (*movement.Trace, error)) {
	ways := slices.DeleteFunc([]bool{len(f.Links) > 0, len(f.Places) > 0, f.Movement != "", f.Waypoint != nil}, func(given bool) bool { return !given })
	switch {
	case len(ways) != 1:
		c.err = errors.New("say who hears whom with exactly one of links, places, movement and waypoint")
	case len(f.Links) > 0:
		nodes := min(max(f.Nodes, 0), lab.MaxRadios+1)
		c.nodes = cmp.Or(nodes, lab.MaxRadios)
		for _, chain := range f.Links {
			s.links = append(s.links, c.chain("links", chain)...)
		}
		for _, pair := range s.links {
			nodes = max(nodes, pair[1]+1)
		}
		s.trace = movement.Still(make([]movement.Point, nodes)...)
	case len(f.Places) > 0:
		var places []movement.Point
		for _, place := range f.Places {
			places = append(places, c.place(place))
		}
		s.trace = movement.Still(places...)
	case f.Movement != "":
		s.trace, c.err = readMovement(f.Movement)
	default:
		w := movement.WaypointConfig{Nodes: f.Nodes, MinSpeed: f.Waypoint.Speed * 0.9, MaxSpeed: f.Waypoint.Speed * 1.1, Duration: s.duration}
		w.Width, w.Height, c.err = movement.ParseField(f.Waypoint.Field)
		w.Pause = c.time("pause", f.Waypoint.Pause.or("0s"), 0, maxDuration)
		if c.require(f.Nodes <= lab.MaxRadios, "nodes: got %d, want at most %d", f.Nodes, lab.MaxRadios); c.err == nil {
			s.trace, c.err = movement.RandomWaypoint(w, rand.New(rand.NewPCG(s.seed, 0)))
		}
	}
}

func (e flowEntry) check(c *checker, duration time.Duration) flow {
	f := flow{from: c.node("from", e.From), to: c.node("to", e.To), size: *cmp.Or(e.Size, new(64))}
	f.start = c.time("start", e.Start.or("0s"), 0, duration-1)
	f.stop = c.time("stop", e.Stop.or(duration.String()), f.start+1, duration)
	rate, line := *cmp.Or(e.Rate, new(10.0)), e.From.line
	c.require(f.from != f.to, "line %d: a flow needs two different nodes", line)
	c.require(f.size >= 4 && f.size <= maxPayload, "line %d: size: got %d, want 4 to %d bytes", line, f.size, maxPayload)
	c.require(rate >= 0.001 && rate <= 10_000, "line %d: rate: got %v, want 0.001 to 10000 packets a second", line, rate)
	c.require(rate*(f.stop-f.start).Seconds() <= maxPackets, "line %d: a flow may have %d packets; lower its rate or its time", line, maxPackets)
	f.gap = time.Duration(float64(time.Second) / rate)
	return f
}

func (e eventEntry) check(c *checker, s *Scenario) event {
	ev := event{at: c.time("at", e.At, 0, s.duration)}
	actions := slices.DeleteFunc([]value{e.Cut, e.Mend, e.Link, e.Kill, e.Restart}, func(v value) bool { return v.text == "" })
	switch {
	case len(actions) != 1 || (e.Link.text == "") != (e.Loss.text == ""):
		c.require(false, "line %d: want one of cut, mend, link with loss, kill and restart", e.At.line)
	case e.Kill.text != "":
		ev.kind, ev.node = kill, c.node("kill", e.Kill)
	case e.Restart.text != "":
		ev.kind, ev.node = restart, c.node("restart", e.Restart)
	default:
		pairs := c.chain("link", actions[0])
		known := len(pairs) == 1 && (s.links == nil || slices.Contains(s.links, pairs[0]))
		if c.require(known, "line %d: %.40q is not one of the links", actions[0].line, actions[0].text); known {
			ev.link = pairs[0]
		}
		if e.Cut.text != "" {
			ev.loss = 100
		} else if e.Loss.text != "" {
			ev.loss = c.percent(e.Loss)
		}
	}
	return ev
}
