package gps

import "testing"

func TestOnlyAReportWithAFixGivesAPosition(t *testing.T) {
	for line, want := range map[string]string{
		`{"class":"TPV","mode":3,"lat":60.5,"lon":-10.25,"alt":3}`: "60.5,-10.25",
		`{"class":"TPV","mode":2,"lat":0,"lon":0}`:                 "0,0",
		`{"class":"TPV","mode":1,"lat":60.5,"lon":10}`:             "",
		`{"class":"TPV","mode":3}`:                                 "",
		`{"class":"TPV","mode":3,"lat":60.5}`:                      "",
		`{"class":"TPV","mode":3,"lat":95,"lon":0}`:                "",
		`{"class":"GST","mode":3,"lat":1.5,"lon":2.5}`:             "",
		`$GPGGA,`: "",
	} {
		if got := fixIn([]byte(line)); got.String() != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
