package feed

import (
	"errors"
	"slices"
	"testing"
)

func TestASlowFollowerGetsAllUpToItsBacklogAndIsThenTold(t *testing.T) {
	f := New[int](2, 3)
	for i := range 4 {
		f.Add(i)
	}
	var got []int
	err := f.Follow(t.Context(), func(recent []int) error {
		got = recent
		for i := range 9 {
			f.Add(10 + i)
		}
		return nil
	}, func(item int) error {
		got = append(got, item)
		return nil
	})
	if !errors.Is(err, ErrFellBehind) || !slices.Equal(got, []int{2, 3, 10, 11, 12}) || f.Followed() {
		t.Errorf("got %v and %v", got, err)
	}
}
