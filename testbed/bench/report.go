package bench

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A row is one figure of a measure.
type row struct {
	title    string
	decimals int
	ratio    bool // show the others' figures as multiples of the first contender's
}

// A Report holds the outcomes of a run.
type Report struct {
	contenders []Contender
	results    []result
}

type result struct {
	measure  Measure
	outcomes [][]outcome // by contender, and then by trial
}

// Markdown returns a table with a column for each contender, and a note for each that is missing.
func (r Report) Markdown() string {
	var text strings.Builder
	line := func(cells []string) { fmt.Fprintf(&text, "| %s |\n", strings.Join(cells, " | ")) }
	header, rule := []string{"measure"}, []string{"---"}
	for _, contender := range r.contenders {
		header, rule = append(header, contender.Name), append(rule, "--:")
	}
	line(header)
	line(rule)
	for _, result := range r.results {
		for i, row := range result.measure.rows {
			cells := []string{row.title}
			for c := range r.contenders {
				cells = append(cells, result.cell(i, c))
			}
			line(cells)
		}
	}
	for _, contender := range r.contenders {
		if contender.missing != nil {
			fmt.Fprintf(&text, "\n%s: %v\n", contender.Name, contender.missing)
		}
	}
	return text.String()
}

// Err returns the errors of all trials that failed.
func (r Report) Err() error {
	var errs []error
	for _, result := range r.results {
		for c, outcomes := range result.outcomes {
			for _, o := range outcomes {
				if o.err != nil {
					errs = append(errs, fmt.Errorf("%s, %s: %w", result.measure.Name, r.contenders[c].Name, o.err))
				}
			}
		}
	}
	return errors.Join(errs...)
}

// cell gives the median, the range if there is one, and the ratio.
func (r result) cell(i, contender int) string {
	if len(r.outcomes[contender]) == 0 {
		return "not run"
	}
	row, figures := r.measure.rows[i], r.figures(i, contender)
	if figures == nil {
		return "failed"
	}
	text := row.format(median(figures))
	if least, most := row.format(figures[0]), row.format(slices.Max(figures)); least != most {
		text += fmt.Sprintf(" (%s to %s)", least, most)
	}
	if base := r.figures(i, 0); row.ratio && contender > 0 && base != nil {
		text += formatRatio(median(figures) / median(base))
	}
	return text
}

// figures returns a row's figures in rising order, or nil unless every trial gave one.
func (r result) figures(row, contender int) (figures []float64) {
	for _, o := range r.outcomes[contender] {
		if o.err != nil {
			return nil
		}
		figures = append(figures, o.figures[row])
	}
	slices.Sort(figures)
	return figures
}

func median(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

func (r row) format(figure float64) string {
	if math.IsInf(figure, 1) {
		return "∞"
	}
	return strconv.FormatFloat(figure, 'f', r.decimals, 64)
}

func formatRatio(ratio float64) string {
	switch {
	case ratio == 0 || math.IsInf(ratio, 0) || math.IsNaN(ratio):
		return ""
	case ratio >= 10:
		return fmt.Sprintf(", %.0f×", ratio)
	}
	return fmt.Sprintf(", %.2g×", ratio)
}
