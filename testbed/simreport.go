package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/manetd/manetd/testbed/plot"
	"github.com/manetd/manetd/testbed/sim"
)

// A simReport is a folder of plots, and Markdown that goes both to the terminal and to a file beside them.
type simReport struct {
	folder, name string
	out          io.Writer
	text         strings.Builder
	shown        int
}

// newSimReport makes the folder at once, so that a bad one does not waste a long run.
func newSimReport(folder, name string, out io.Writer) (*simReport, error) {
	return &simReport{folder: folder, name: name, out: out}, os.MkdirAll(folder, 0o755)
}

func (r *simReport) paragraph(text string) { r.text.WriteString(text + "\n\n") }

func (r *simReport) table(header []string, rows [][]string) {
	fmt.Fprintf(&r.text, "| %s |\n%s|\n", strings.Join(header, " | "), strings.Repeat("|---", len(header)))
	for _, row := range rows {
		fmt.Fprintf(&r.text, "| %s |\n", strings.Join(row, " | "))
	}
	r.text.WriteString("\n")
}

// save shows what is new, and writes all there is so far.
func (r *simReport) save() error {
	fmt.Fprint(r.out, r.text.String()[r.shown:])
	r.shown = r.text.Len()
	return os.WriteFile(filepath.Join(r.folder, r.name+".md"), []byte(r.text.String()), 0o644)
}

func (r *simReport) plot(name string, chart plot.Chart) error {
	return os.WriteFile(filepath.Join(r.folder, r.name+"-"+name+".svg"), chart.SVG(), 0o644)
}

// spreadPoint has a bar of one standard deviation each way. No metric is negative.
func spreadPoint(x float64, s sim.Spread) plot.Point {
	return plot.Point{X: x, Y: s.Mean, Low: max(s.Mean-s.Deviation, 0), High: s.Mean + s.Deviation}
}

func routingSeries(r sim.Routing) plot.Series {
	return plot.Series{Name: describeRouting(r), Color: uint(r.Config.Cache), Dashed: !r.Backups}
}

func (f *simFlags) method(s sim.Scenario) string {
	return fmt.Sprintf("Simulated at %s. Each figure is the mean and standard deviation over seeds %d to %d.",
		describeRadio(s.Radio), f.firstSeed, f.firstSeed+uint64(f.seeds)-1)
}
