package plot

import (
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestEveryFinitePointLiesInThePlotAndTextStaysText(t *testing.T) {
	for name, points := range map[string][]Point{
		"none":     nil,
		"one":      {{X: 0, Y: 100}},
		"spread":   {{0, 95, 90, 101}, {900, 99, 98, 100}},
		"gap":      {{X: 1, Y: 1}, {X: 2, Y: math.NaN()}, {X: 3, Y: math.Inf(1)}, {X: 4, Y: -2}},
		"tiny":     {{X: 1e-9, Y: 0.1 + 0.2}, {X: 3e-9, Y: 0.3}},
		"millions": {{X: 1, Y: 3e6}, {X: 2, Y: 7e9}},
	} {
		const title = `<script> & "quotes"`
		svg := Chart{Title: title, Series: []Series{{Name: "a<b", Points: points}}}.SVG()
		var parsed struct {
			Title   string `xml:"title"`
			Circles []struct {
				X float64 `xml:"cx,attr"`
				Y float64 `xml:"cy,attr"`
			} `xml:"g>circle"`
		}
		if err := xml.Unmarshal(svg, &parsed); err != nil || parsed.Title != title || strings.Contains(string(svg), "NaN") {
			t.Fatalf("%s: %v in\n%s", name, err, svg)
		}
		marks := parsed.Circles[:len(parsed.Circles)-1] // the last is the legend's
		if want := len(slices.DeleteFunc(points, func(p Point) bool { return !p.finite() })); len(marks) != want {
			t.Errorf("%s: %d marks, want %d", name, len(marks), want)
		}
		for _, m := range marks {
			if m.X < left || m.X > right || m.Y < top || m.Y > bottom {
				t.Errorf("%s: a mark at %v", name, m)
			}
		}
	}
}

func TestTicksAreRoundNumbers(t *testing.T) {
	a := newAxis([]float64{0.03, 0.52}, 0, 1)
	var labels []string
	for _, v := range a.ticks {
		labels = append(labels, a.label(v))
	}
	if got := strings.Join(labels, " "); got != "0 0.1 0.2 0.3 0.4 0.5 0.6" {
		t.Errorf("ticks: %s", got)
	}
}
