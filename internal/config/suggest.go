package config

import (
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the known name that word is most likely a slip for: a typo,
// the start of it, or a key outside its section.
func Nearest(word string, known []string) (name string, found bool) {
	const shortestStart = 3
	word = fold(word)
	best := min(len(word)/2, max(2, len(word)/4)) + 1
	for _, candidate := range known {
		if fold(candidate) == lastPart(word) {
			return candidate, true
		}
		if distance := levenshtein.ComputeDistance(word, fold(candidate)); distance < best {
			name, best = candidate, distance
		}
	}
	if name != "" {
		return name, true
	}
	for _, candidate := range known {
		folded := fold(candidate)
		if len(word) >= shortestStart && strings.HasPrefix(folded, word) || lastPart(folded) == lastPart(word) {
			return candidate, true
		}
	}
	return "", false
}

// fold makes state-dir, STATE_DIR and StateDir the same word.
func fold(key string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, key)
}

func lastPart(key string) string { return key[strings.LastIndex(key, ".")+1:] }
