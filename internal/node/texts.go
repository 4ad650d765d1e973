package node

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/pkg/geocast"
)

// sendText sends a user's geocast, whose payload is the node's name, a zero byte and the text.
func (n *node) sendText(ctx context.Context, g control.Geocast) (control.Receipt, error) {
	if err := g.Check(); err != nil {
		return control.Receipt{}, err
	}
	message := geocast.Message{Topic: textChannel, Area: g.Area, Payload: []byte(n.config.Name + "\x00" + g.Text), Widenings: geocast.Widest}
	outcome, err := make(chan geocast.Outcome, 1), errors.New("the node is stopping")
	e := n.engine
	e.step(func(now time.Time) {
		var id geocast.ID
		if id, err = e.caster(now).Send(now, message, &e.cast); err == nil {
			e.outcomes[id] = outcome
		}
	})
	if err != nil {
		return control.Receipt{}, err
	}
	select {
	case o := <-outcome:
		return control.Receipt{Reached: o.By.IsValid(), By: o.By, Hops: o.Hops, Attempts: o.Attempts, TookMillis: control.Millis(o.Took)}, nil
	case <-ctx.Done():
		return control.Receipt{}, ctx.Err()
	}
}

func (n *node) hearText(now time.Time, d geocast.Delivery) {
	name, text, found := bytes.Cut(d.Payload, []byte{0})
	if !found || !d.Area.Center.IsValid() {
		return
	}
	n.feeds.messages.Add(control.Message{
		Time: now, From: d.From, Name: validText(name), Position: d.Origin, Geocast: control.Geocast{Area: d.Area, Text: validText(text)},
	})
}

func validText(b []byte) string { return strings.ToValidUTF8(string(b), string(utf8.RuneError)) }
