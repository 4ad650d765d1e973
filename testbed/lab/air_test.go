package lab_test

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/manetd/manetd/testbed/lab"
)

// broadcast returns a frame of a local experimental EtherType.
func broadcast(from *lab.Radio) []byte {
	return slices.Concat(bytes.Repeat([]byte{0xff}, 6), from.MAC, []byte{0x88, 0xb6}, make([]byte, 46))
}

// framesOf returns the frames that a radio sends and hears while f runs.
func framesOf(t *testing.T, radio *lab.Radio, f func()) (frames [][]byte) {
	t.Helper()
	var pcap bytes.Buffer
	capture, err := radio.Capture(&pcap)
	check(t, err)
	f()
	check(t, capture.Stop())
	for pcap.Next(24); pcap.Len() > 0; {
		length := binary.LittleEndian.Uint32(pcap.Next(16)[8:])
		frames = append(frames, pcap.Next(int(length)))
	}
	return frames
}

// heard returns how many of n broadcasts get from one radio to another. A veth
// delivers within the sender's system call, so there is nothing to wait for.
func heard(t *testing.T, from, to *lab.Radio, n int) (count int) {
	t.Helper()
	const burst = 100 // fits the smallest capture queue
	for ; n > 0; n -= burst {
		frames := slices.Repeat([][]byte{broadcast(from)}, min(n, burst))
		count += len(framesOf(t, to, func() { check(t, from.Transmit(frames...)) }))
	}
	return count
}

func wlan0(l *lab.Lab, node int) *lab.Radio { return l.Node(node).Radios[0] }

func TestOnlyLinkedRadiosHearEachOther(t *testing.T) {
	links := append(lab.Path(1, 2), lab.Link{From: 2, To: 3})
	l := newLab(t, 3, links)
	for from := 1; from <= 3; from++ {
		for to := 1; to <= 3; to++ {
			want := from == to || slices.Contains(links, lab.Link{From: from, To: to})
			if got := heard(t, wlan0(l, from), wlan0(l, to), 1) == 1; got != want {
				t.Errorf("a frame from %d shows at %d: got %t, want %t", from, to, got, want)
			}
		}
	}
}

func TestLossHasADirection(t *testing.T) {
	l := newLab(t, 2, nil)
	for _, c := range []struct{ loss, least, most int }{
		{30, 580, 820}, // eight standard deviations each way
		{100, 0, 0},
		{30, 580, 820}, // a chain is used again
	} {
		check(t, l.SetLinks(append(lab.Line(2), lab.Link{From: 1, To: 2, Loss: c.loss})))
		if got := heard(t, wlan0(l, 1), wlan0(l, 2), 1000); got < c.least || got > c.most {
			t.Errorf("%d%% loss: %d of 1000 frames arrived, want %d to %d", c.loss, got, c.least, c.most)
		}
	}
	if got := heard(t, wlan0(l, 2), wlan0(l, 1), 100); got != 100 {
		t.Errorf("the other way, %d of 100 frames arrived", got)
	}
}

func TestCutIsSilent(t *testing.T) {
	l := newLab(t, 3, lab.Line(3))
	check(t, l.Cut(2, 1))
	if heard(t, wlan0(l, 1), wlan0(l, 2), 1)+heard(t, wlan0(l, 2), wlan0(l, 1), 1) != 0 {
		t.Error("a frame crossed the cut link")
	}
	if heard(t, wlan0(l, 2), wlan0(l, 3), 1) != 1 {
		t.Error("the other link is gone too")
	}
	var device *net.Interface
	check(t, l.Node(1).Do(func() (err error) {
		device, err = net.InterfaceByName("wlan0")
		return err
	}))
	if device.Flags&net.FlagRunning == 0 {
		t.Error("the radio lost its carrier")
	}
}

func TestSecondRadioHasLinksOfItsOwn(t *testing.T) {
	l := newLab(t, 2, nil)
	second, err := l.AddRadio(l.Node(2))
	check(t, err)
	check(t, l.SetLinks(lab.Path(1, second.Number)))
	if a, b := heard(t, wlan0(l, 1), wlan0(l, 2), 1), heard(t, wlan0(l, 1), second, 1); a != 0 || b != 1 {
		t.Errorf("wlan0 heard %d frames and %s %d, want 0 and 1", a, second.Name, b)
	}
}

func TestSentCountsWhatNobodyHears(t *testing.T) {
	l := newLab(t, 2, nil)
	frame := broadcast(wlan0(l, 1))
	check(t, wlan0(l, 1).Transmit(frame, frame))
	got, err := l.Sent()
	check(t, err)
	if want := (lab.Traffic{Frames: 2, Bytes: 2 * uint64(len(frame))}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestBadLinksAreRefusedWhole(t *testing.T) {
	l := newLab(t, 2, lab.Line(2))
	for _, link := range []lab.Link{{From: 1, To: 3}, {From: 0, To: 1}, {From: 1, To: 1}, {From: 1, To: 2, Loss: 101}} {
		if err := l.SetLinks([]lab.Link{link}); err == nil || !strings.Contains(err.Error(), "want") {
			t.Errorf("%+v: got %v, want an error that says what is allowed", link, err)
		}
	}
	if l.Cut(1, 3) == nil {
		t.Error("cut a link that does not exist")
	}
	if heard(t, wlan0(l, 1), wlan0(l, 2), 1) != 1 {
		t.Error("the old links are gone")
	}
}

// crowd links every pair of n radios, with a loss that depends on the round.
// The link from 1 to 2 never loses a frame.
func crowd(n, round int) (links []lab.Link) {
	for from := 1; from <= n; from++ {
		for to := 1; to <= n; to++ {
			if from != to {
				links = append(links, lab.Link{From: from, To: to, Loss: (from + to + round) % 10})
			}
		}
	}
	return append(links, lab.Link{From: 1, To: 2})
}

func TestLinkThatStaysLosesNothingWhileAllOthersChange(t *testing.T) {
	const nodes = 50
	l := newLab(t, nodes, crowd(nodes, 0))
	changed := make(chan error)
	go func() {
		var err error
		for round := 1; round <= 20 && err == nil; round++ {
			err = l.SetLinks(crowd(nodes, round))
		}
		changed <- err
	}()
	for {
		if got := heard(t, wlan0(l, 1), wlan0(l, 2), 100); got != 100 {
			t.Errorf("%d of 100 frames arrived", got)
		}
		select {
		case err := <-changed:
			check(t, err)
			return
		default:
		}
	}
}

func BenchmarkSetLinksOf50NodesAllInRange(b *testing.B) {
	l := newLab(b, 50, nil)
	for round := 0; b.Loop(); round++ {
		check(b, l.SetLinks(crowd(50, round)))
	}
}
