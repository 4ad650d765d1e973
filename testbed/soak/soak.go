// Package soak mistreats a mesh of keyed daemons for a long time, under traffic whose every byte is checked.
package soak

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/manetd/manetd/testbed/lab"
	"github.com/manetd/manetd/testbed/movement"
)

const (
	spacing   = 200 // metres
	radioRate = 20e6
	diskSize  = "32m"
	cacheSize = "16MiB"
	// recoveryLimit ends a mesh that does not come back. It is no measure of speed.
	recoveryLimit = time.Minute
)

// Options describe a soak.
type Options struct {
	Side     int // of the grid
	Duration time.Duration
	Seed     uint64 // of the faults and the traffic, whose timing is the machine's
	Progress io.Writer
}

type soak struct {
	Options
	manetd  lab.Manetd
	lab     *lab.Lab
	key     string
	library *library
	tally   tally

	mu      sync.Mutex
	daemons map[int]*lab.Daemon // those that should be running
	busy    map[int]bool        // nodes that a fault has in hand
	losses  map[*loss]bool
}

// Run returns an error for a crash, a wrong byte, a mesh that does not recover, or a resource that keeps growing.
func Run(ctx context.Context, manetd lab.Manetd, o Options) (report Report, err error) {
	s := &soak{Options: o, manetd: manetd, daemons: map[int]*lab.Daemon{}, busy: map[int]bool{}, losses: map[*loss]bool{}}
	if s.lab, err = lab.New(o.Side*o.Side, lab.Grid(o.Side)); err != nil {
		return report, err
	}
	defer s.close()
	if err := s.setUp(ctx); err != nil {
		return report, err
	}
	storm, calm := context.WithTimeout(ctx, o.Duration)
	defer calm()
	tasks, storm := errgroup.WithContext(storm)
	var samples []sample
	tasks.Go(func() error { samples = s.watch(storm); return nil })
	tasks.Go(func() error { return s.mistreat(ctx, storm, s.random(0)) })
	for i, work := range s.workers() {
		random := s.random(i + 1)
		tasks.Go(func() (err error) {
			for err == nil && storm.Err() == nil {
				err = work(storm, random)
			}
			return err
		})
	}
	if err = tasks.Wait(); err == nil {
		err = s.awaitRecovery(ctx)
	}
	report = Report{Counts: s.tally.counts, Quarters: quartersOf(samples)}
	return report, errors.Join(err, s.findCrashes(), report.findGrowth(o.Duration))
}

func (s *soak) random(stream int) *rand.Rand { return rand.New(rand.NewPCG(s.Seed, uint64(stream))) }

// The first and last nodes are gateways, and the middle one publishes.
func (s *soak) publisher() *lab.Node { return s.lab.Nodes[len(s.lab.Nodes)/2] }

// A veteran is never restarted, so that a leak has time to show. They lie on the diagonal, from the first gateway on.
func (s *soak) isVeteran(node int) bool { return (node-1)%(s.Side+1) == 0 && node != len(s.lab.Nodes) }

func (s *soak) place(node int) movement.Point {
	return movement.Point{X: float64((node - 1) % s.Side * spacing), Y: float64((node - 1) / s.Side * spacing)}
}

func disk(node *lab.Node) string { return filepath.Join(node.Dir, "state") }

func (s *soak) setUp(ctx context.Context) (err error) {
	if s.key, err = s.manetd.Keygen(ctx, s.lab.Node(1).Dir); err != nil {
		return err
	}
	world, err := s.lab.AddWorld(s.lab.Node(1), s.lab.Node(len(s.lab.Nodes)))
	if err != nil {
		return err
	}
	if s.library, err = newLibrary(world, s.publisher(), s.Seed); err != nil {
		return err
	}
	for _, node := range s.lab.Nodes {
		err := errors.Join(
			os.Mkdir(disk(node), 0o700), unix.Mount("disk", disk(node), "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "size="+diskSize),
			node.Radios[0].Shape(radioRate, 50*time.Millisecond), s.start(ctx, node))
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *soak) start(ctx context.Context, node *lab.Node) error {
	flags := []string{"--key-file", s.key, "--cache-size", cacheSize, "--position", s.place(node.Number).Position().String()}
	switch node.Number {
	case 1, len(s.lab.Nodes):
		flags = append(flags, "--gateway")
	case s.publisher().Number:
		flags = append(flags, "--publish", s.library.folder)
	}
	daemon, err := s.manetd.Start(ctx, node, flags...)
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.daemons[node.Number] = daemon
	}
	return err
}

func (s *soak) daemon(node *lab.Node) *lab.Daemon {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.daemons[node.Number]
}

func (s *soak) close() {
	if s.library != nil {
		s.library.origin.Close()
	}
	for _, node := range s.lab.Nodes {
		_ = unix.Unmount(disk(node), unix.MNT_DETACH) // unless the set-up failed before it
	}
	s.lab.Close()
}

// awaitRecovery has each node get something from both kinds of source, now that all faults are over.
func (s *soak) awaitRecovery(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, recoveryLimit)
	defer cancel()
	for _, node := range s.lab.Nodes {
		for _, document := range []int{0, 1} {
			for arrived := false; !arrived; sleep(ctx, 20*time.Millisecond) {
				var err error
				if arrived, err = s.library.fetch(ctx, node, document, lab.Field{Name: "Cache-Control", Value: "no-store"}); err != nil {
					return err
				}
				if ctx.Err() != nil {
					return fmt.Errorf("%s still cannot get %s after the last fault:\n%s", node.Name, s.library.url(document), lastLines(node.DaemonLog()))
				}
			}
		}
	}
	return nil
}

func (s *soak) findCrashes() (err error) {
	for _, node := range s.lab.Nodes {
		log, ended := node.DaemonLog(), false
		if daemon := s.daemon(node); daemon != nil {
			ended = daemon.Ended()
		}
		// A fault may have restarted it since, but the log stays.
		for _, sign := range []string{"\npanic:", "\nfatal error:", "\nmanetd:", "DATA RACE"} {
			if at := strings.Index(log, sign); at >= 0 {
				return fmt.Errorf("%s crashed:\n%.4000s", node.Name, log[at:])
			}
		}
		if ended {
			err = fmt.Errorf("%s ended by itself:\n%s", node.Name, lastLines(log))
		}
	}
	return err
}

func lastLines(log string) string { return log[max(0, len(log)-4000):] }

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}
