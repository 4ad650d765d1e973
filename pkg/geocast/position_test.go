package geocast

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func at(lat, lon float64) Position { return Position{lat, lon, true} }

func TestPositionsAreReadAsPeoplePasteThem(t *testing.T) {
	for want, forms := range map[string][]string{
		"60.17,24.94": {
			"60.17,24.94", " 60.17, 24.94\r\n", "60.17 24.94", "60.17;24.94", "60.17/24.94", "(60.17, 24.94)", "+60.17,+24.94", "60.17\u00a024.94",
			"60.17N 24.94E", "60.17n,24.94e", "60.17N24.94E", "60.17° N, 24.94° E", "N60.17 E24.94", "N 60.17°, E 24.94°", "24.94E 60.17N",
			`60°10'12"N 24°56'24"E`, "60°10′12″N 24°56′24″E", "N 60° 10.2' E 24° 56.4'",
			"60,17 24,94", "60,17; 24,94", "60,17, 24,94", "60,17N 24,94E", "60,17° N, 24,94° E",
			"geo:60.17,24.94", "GEO:60.17,24.94,12;crs=wgs84;u=35", "geo:60.17,24.94?z=15", "geo:0,0?q=60.17,24.94(The%20bridge)",
			"geo:0,0?q=60.17,24.94(Cafe; upstairs)", "geo:0,0?q=60.17,24.94(50% off)", "geo:0.0,0.0?z=3&q=60.17%2C24.94&x=y",
		},
		"-33.9,-70.6": {"-33.9,-70.6", "−33.9, −70.6", "33.9S 70.6W", "W70.6 S33.9", "geo:-33.9,-70.6", "-33,9 -70,6"},
		"0,0":         {"0,0", "geo:0,0"},
		"60,17":       {"60,17"},
	} {
		for _, form := range forms {
			if got, err := ParsePosition(form); got.String() != want {
				t.Errorf("%q: got %q (%v), want %s", form, got, err, want)
			}
		}
	}
}

func TestAWrongPositionIsRefusedByName(t *testing.T) {
	for text, want := range map[string]string{
		"91,0": "latitude 91", "151.2,-33.9": "latitude 151.2", "0,181": "longitude 181", "10N 200W": "longitude -200",
		"": "want a latitude", "60.17": "want a latitude", "NaN,0": "want a latitude", "60,17,24,94": "want a latitude", "1e1,2": "want a latitude",
		"60N 24N": "one of E and W", "-60S 24E": "not both", `60°61'N 24°E`: "below 60", "geo:1,2;crs=moon": "WGS 84", "geo:0,0?q=the+bridge": "want a latitude",
	} {
		if got, err := ParsePosition(text); err == nil || got.IsValid() || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %q (%v), want an error with %q", text, got, err, want)
		}
	}
}

func TestDistancesHoldAtThePolesAndTheDateLine(t *testing.T) {
	const perDegree = 111_195.08
	for _, c := range []struct {
		a, b   Position
		metres float64
	}{
		{at(0, 0), at(1, 0), perDegree},
		{at(60, 10), at(60, 10.002), perDegree * 0.001},
		{at(0, 179.999), at(0, -179.999), perDegree * 0.002},
		{at(89.999, 0), at(89.999, 180), perDegree * 0.002},
		{at(-90, 0), at(-90, 77), 0},
		{at(10, 20), at(-10, -160), perDegree * 180},
	} {
		if got := c.a.Distance(c.b); math.Abs(got-c.metres) > 0.01+c.metres*1e-6 {
			t.Errorf("%v to %v: got %v m, want %v", c.a, c.b, got, c.metres)
		}
	}
}

func TestNoPlaceIsNotZeroZero(t *testing.T) {
	var none, decoded Position
	if (Circle{at(0, 0), 1000}).Contains(none) || none.Moved(1, 1).IsValid() {
		t.Error("no place counts as one")
	}
	if err := decoded.UnmarshalBinary(none.appendTo(nil)); err != nil || decoded.IsValid() {
		t.Errorf("in binary it became %q (%v)", decoded, err)
	}
	for _, text := range []string{"null", "{}", `{"lat":1}`} {
		if err := json.Unmarshal([]byte(text), &decoded); err != nil || decoded.IsValid() {
			t.Errorf("%s became %q (%v)", text, decoded, err)
		}
	}
}

// The trapezoid is the same at every place and on every bearing, which the paper's formula is not.
func TestTheZoneHasOneShapeEverywhere(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 500 {
		source, bearing := at(random.Float64()*180-90, random.Float64()*360-180), random.Float64()*2*math.Pi
		if i < 12 {
			source, bearing = []Position{at(90, 0), at(-89.995, 3), at(0, 180)}[i%3], float64(i%4)*math.Pi/2
		}
		sin, cos := math.Sincos(bearing)
		place := func(along, across float64) Position { return source.Moved(along*sin+across*cos, along*cos-across*sin) }
		z := zone{source: source, target: Circle{place(2000, 0), 200}, reach: 100}
		for point, want := range map[[2]float64]bool{
			{-95, 0}: true, {-105, 0}: false, {0, 95}: true, {0, -110}: false, {1000, -195}: true, {1000, 205}: false,
			{2000, 295}: true, {2000, -305}: false, {2295, 0}: true, {2305, 0}: false, {2250, 250}: false,
		} {
			if z.contains(place(point[0], point[1])) != want {
				t.Fatalf("from %v on bearing %v, %v along and across: want %v", source, bearing, point, want)
			}
		}
	}
}

func FuzzParsePosition(f *testing.F) {
	for _, seed := range []string{"60.17,24.94", `60°10'12"N 24°56'24"E`, "geo:0,0?q=1,2(x)", "60,17 24,94"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := ParsePosition(text); err == nil {
			if again, err := ParsePosition(p.String()); err != nil || again.Distance(p) > 0.02 {
				t.Errorf("%q is written as %q, which reads as %q (%v)", text, p, again, err)
			}
		}
	})
}
