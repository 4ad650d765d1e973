package config

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

func parseJoin(text string) (string, error) {
	switch strings.ToLower(text) {
	case "", "off":
		return "", nil
	case "ibss", "adhoc", "ad-hoc":
		return "ibss", nil
	case "mesh", "802.11s":
		return "mesh", nil
	}
	return "", errors.New("want ibss, mesh or off")
}

func parseSSID(text string) (string, error) {
	if text == "" || len(text) > 32 || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) || r == unicode.ReplacementChar }) {
		return "", errors.New("want 1 to 32 bytes of text in UTF-8")
	}
	return text, nil
}

func parseChannel(text string) (int, error) {
	n, _ := strconv.Atoi(text)
	if n >= 1 && n <= 14 || n >= 32 && n <= 144 && n%4 == 0 || n >= 149 && n <= 177 && n%4 == 1 {
		return n, nil
	}
	return 0, errors.New("want a channel from 1 to 14, or one of 20 MHz in the 5 GHz band, such as 36 or 149")
}

var countryCode = regexp.MustCompile(`^([A-Z]{2})?$`)

func parseCountry(text string) (string, error) {
	switch code := strings.ToUpper(text); {
	case code == "UK":
		return "", errors.New("want GB for the United Kingdom")
	case countryCode.MatchString(code):
		return code, nil
	}
	return "", errors.New("want the two letters of ISO 3166, such as DE or US")
}
