package soak

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/manetd/manetd/testbed/lab"
)

// A worker does one piece of work. It returns an error only for a wrong byte, or a fault of the lab's.
type worker func(ctx context.Context, random *rand.Rand) error

func (s *soak) workers() []worker {
	all := []worker{s.streamTCP, s.streamUDP, s.streamUDP, s.streamUDP, s.edit, s.command}
	for _, node := range s.lab.Nodes {
		all = append(all, func(ctx context.Context, random *rand.Rand) error { return s.browse(ctx, random, node) })
	}
	return all
}

func (s *soak) pair(random *rand.Rand) (from, to *lab.Node) {
	order := random.Perm(len(s.lab.Nodes))
	return s.lab.Nodes[order[0]], s.lab.Nodes[order[1]]
}

func popular(random *rand.Rand) int { return int(rand.NewZipf(random, 1.05, 8, documents-1).Uint64()) }

func (s *soak) browse(ctx context.Context, random *rand.Rand, node *lab.Node) error {
	sleep(ctx, between(random, 0, 2*time.Second))
	document, patience := popular(random), 30*time.Second
	var fields []lab.Field
	switch habit := random.IntN(20); {
	case habit == 0:
		fields = []lab.Field{{Name: "Cache-Control", Value: "no-cache"}}
	case habit == 1 && !isPublished(document):
		fields = []lab.Field{{Name: "Range", Value: fmt.Sprintf("bytes=%d-", random.IntN(leastSize))}}
	case habit == 2:
		patience = between(random, 0, 100*time.Millisecond) // a client that leaves
	}
	fetching, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	arrived, err := s.library.fetch(fetching, node, document, fields...)
	if arrived {
		s.tally.add("bodies checked", 1)
	} else if patience > time.Second && ctx.Err() == nil {
		s.tally.add("fetches that failed", 1)
	}
	return err
}

func (s *soak) edit(ctx context.Context, random *rand.Rand) error {
	sleep(ctx, between(random, 0, 4*time.Second))
	s.tally.add("published changes", 1)
	return s.library.rewrite(popular(random)/publishedEvery*publishedEvery+1, random)
}

func (s *soak) streamTCP(ctx context.Context, random *rand.Rand) error {
	sleep(ctx, between(random, 0, 3*time.Second))
	ctx, cancel := context.WithTimeout(ctx, between(random, time.Second, 4*time.Second))
	defer cancel()
	from, to := s.pair(random)
	transfer, err := lab.StartTransfer(ctx, from, to)
	if err != nil {
		return nil // one end is down, or cut off
	}
	<-ctx.Done()
	transfer.Close()
	progress := transfer.Progress()
	if s.tally.add("TCP bytes checked", progress.Bytes); errors.Is(progress.Err, lab.ErrWrongBytes) {
		return fmt.Errorf("TCP from %s to %s: %w", from.Name, to.Name, progress.Err)
	}
	return nil
}

func (s *soak) streamUDP(ctx context.Context, random *rand.Rand) error {
	from, to := s.pair(random)
	start := time.Now()
	flow, err := lab.StartFlow(ctx, from, to, 50*time.Millisecond, 4+random.IntN(3000))
	if err != nil {
		return err
	}
	defer flow.Close()
	sleep(ctx, between(random, time.Second, 10*time.Second))
	flow.Stop()
	sleep(ctx, time.Second)
	packets := flow.Since(start)
	s.tally.add("UDP packets sent", int64(len(packets)))
	s.tally.add("UDP packets checked", int64(packets.Delivered()))
	if s.tally.add("UDP duplicates", int64(packets.Duplicates())); flow.Damaged() > 0 {
		return fmt.Errorf("UDP from %s to %s: %d packets have wrong bytes", from.Name, to.Name, flow.Damaged())
	}
	return nil
}

// command exercises what an operator would. Any of it may fail in such a mesh.
func (s *soak) command(ctx context.Context, random *rand.Rand) error {
	sleep(ctx, between(random, 0, 6*time.Second))
	node, other := s.pair(random)
	commands := [][]string{
		{"nodes"}, {"ping", "--count", "1", other.Name}, {"cache", "list"},
		{"geocast", "send", "--to", s.place(other.Number).Position().String(), "--radius", "220", "hello"},
	}
	if _, err := s.daemon(node).Ask(ctx, commands[random.IntN(len(commands))]...); err == nil {
		s.tally.add("commands", 1)
	}
	return nil
}
