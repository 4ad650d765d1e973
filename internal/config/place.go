package config

import (
	"errors"
	"strconv"
	"strings"

	"github.com/manetd/manetd/pkg/geocast"
)

// position also takes a file's list of two numbers.
func position(field *geocast.Position) value {
	v := single(field, func(text string) (geocast.Position, error) {
		if text == "" {
			return geocast.Position{}, nil
		}
		return geocast.ParsePosition(text)
	}, geocast.Position.String)
	set := v.set
	v.set = func(texts []string) error { return set([]string{strings.Join(texts, " ")}) }
	return v
}

// ParseMetres reads a distance from 1 m to 100 km: "200", "200 m" or "1.5km".
func ParseMetres(text string) (float64, error) {
	unit := 1.0
	number, inKilometres := strings.CutSuffix(strings.ToLower(strings.TrimSpace(text)), "km")
	if inKilometres {
		unit = 1000
	} else {
		number = strings.TrimSuffix(number, "m")
	}
	metres, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	metres *= unit
	if err != nil || !(metres >= 1 && metres <= geocast.MaxRadius) {
		return 0, errors.New("want metres from 1 to 100000, such as 200 or 1.5km")
	}
	return metres, nil
}

func parseRadioRange(text string) (float64, error) {
	if metres, err := ParseMetres(text); err == nil && metres <= 50_000 {
		return metres, nil
	}
	return 0, errors.New("want metres from 1 to 50000, such as 100 or 1.5km")
}

func formatMetres(metres float64) string { return strconv.FormatFloat(metres, 'f', -1, 64) + "m" }
