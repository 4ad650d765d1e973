package bench

import (
	"context"
	"errors"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestReportShowsSpreadRatiosAndWhatWentWrong(t *testing.T) {
	_, missing := findPackaged("no-such-router")
	contenders := []Contender{{Name: "ours"}, {Name: "slow"}, {Name: "faulty"}, {Name: "absent", missing: missing}}
	figures := map[string][][]float64{
		"ours":   {{30, 0}, {10, 0}, {20, 0}},
		"slow":   {{500, 2}, {math.Inf(1), 2}, {400, 2}},
		"faulty": {{1, 1}, nil, {1, 1}},
	}
	measure := Measure{
		Name: "trip", trials: repeats, light: true,
		rows: []row{{title: "wait", ratio: true}, {title: "lost", decimals: 1, ratio: true}},
		run: func(_ context.Context, t trial) ([]float64, error) {
			if got := figures[t.contender.Name][t.index]; got != nil {
				return got, nil
			}
			return nil, errors.New("no route")
		},
	}
	report := Run(t.Context(), []Measure{measure}, contenders, Options{Repeats: 3}, io.Discard)
	want := `| measure | ours | slow | faulty | absent |
| --- | --: | --: | --: | --: |
| wait | 20 (10 to 30) | 500 (400 to ∞), 25× | failed | not run |
| lost | 0.0 | 2.0 | failed | not run |

absent: not installed; run: sudo apt-get install no-such-router
`
	if diff := cmp.Diff(want, report.Markdown()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if err := report.Err(); err == nil || !strings.Contains(err.Error(), "trip, faulty: no route") {
		t.Errorf("the error is %v", err)
	}
}
