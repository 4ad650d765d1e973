package scenario

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/manetd/manetd/testbed/lab"
	"github.com/manetd/manetd/testbed/movement"
)

const (
	moveGap = 100 * time.Millisecond
	// claimTime lets the daemons check their addresses before anything is counted.
	claimTime = time.Second
)

// A performance is a scenario on real daemons.
type performance struct {
	*Scenario
	manetd  lab.Manetd
	lab     *lab.Lab
	daemons map[int]*lab.Daemon
	losses  map[movement.Pair]int
}

// Run plays the scenario in a lab, in real time. The process must have called lab.Enter.
func (s *Scenario) Run(ctx context.Context, manetd lab.Manetd) (result Result, err error) {
	p := &performance{Scenario: s, manetd: manetd, daemons: map[int]*lab.Daemon{}, losses: map[movement.Pair]int{}}
	if p.lab, err = lab.New(s.trace.Nodes(), p.linksAt(0)); err != nil {
		return result, err
	}
	defer p.lab.Close()
	for node := range s.trace.Nodes() {
		if err := p.apply(ctx, event{kind: restart, node: node}); err != nil {
			return result, err
		}
	}
	time.Sleep(claimTime)
	before, err := p.lab.Sent()
	if err != nil {
		return result, err
	}

	start := time.Now()
	result.Flows = make([]FlowResult, len(s.flows))
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return p.direct(ctx, start) })
	for i, f := range s.flows {
		tasks.Go(func() (err error) {
			result.Flows[i], err = p.carry(ctx, start, f)
			return err
		})
	}
	if err := tasks.Wait(); err != nil {
		return result, err
	}
	after, err := p.lab.Sent()
	result.Frames, result.Bytes = after.Frames-before.Frames, after.Bytes-before.Bytes
	return result, err
}

func (p *performance) linksAt(at time.Duration) (links []lab.Link) {
	for _, pair := range p.inRange(at) {
		for _, link := range lab.Between([]movement.Pair{pair}) {
			link.Loss = p.losses[pair]
			links = append(links, link)
		}
	}
	return links
}

// direct moves the nodes and stages the events.
func (p *performance) direct(ctx context.Context, start time.Time) error {
	events := p.events
	for at := time.Duration(0); at <= p.duration && sleepUntil(ctx, start.Add(at)); {
		for ; len(events) > 0 && events[0].at <= at; events = events[1:] {
			if err := p.apply(ctx, events[0]); err != nil {
				return err
			}
		}
		if err := p.lab.SetLinks(p.linksAt(at)); err != nil {
			return err
		}
		if at += moveGap; len(events) > 0 {
			at = min(at, events[0].at)
		}
	}
	return ctx.Err()
}

func (p *performance) apply(ctx context.Context, e event) (err error) {
	if e.kind == setLoss {
		p.losses[e.link] = e.loss
		return nil
	}
	if daemon := p.daemons[e.node]; daemon != nil {
		daemon.Kill()
	}
	if e.kind == restart {
		p.daemons[e.node], err = p.manetd.Start(ctx, p.lab.Nodes[e.node])
	}
	return err
}

func (p *performance) carry(ctx context.Context, start time.Time, f flow) (FlowResult, error) {
	sleepUntil(ctx, start.Add(f.start))
	running, err := lab.StartFlow(ctx, p.lab.Nodes[f.from], p.lab.Nodes[f.to], f.gap, f.size)
	if err != nil {
		return FlowResult{}, err
	}
	defer running.Close()
	sleepUntil(ctx, start.Add(f.stop))
	running.Stop()
	sleepUntil(ctx, start.Add(p.duration+drainTime))
	packets := running.Since(start)
	return f.result(packets, packets.Duplicates()), ctx.Err()
}

// sleepUntil reports false if ctx ended first.
func sleepUntil(ctx context.Context, t time.Time) bool {
	select {
	case <-time.After(time.Until(t)):
		return true
	case <-ctx.Done():
		return false
	}
}
