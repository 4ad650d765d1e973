package proxy

import (
	"context"
	"encoding/hex"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/manetd/manetd/pkg/cache/internal/coop"
)

// A message is a POST from one node to another, at this path, with one item a line.
type message string

const (
	invalidateMessage message = "/manet/1/invalidate" // URLs that have changed
	pushMessage       message = "/manet/1/push"       // URLs that a head should fetch anew
	subscribeMessage  message = "/manet/1/subscribe"  // the IDs on a head's prefetched list
)

const (
	maxMessageBytes = 1 << 20
	maxMessageItems = 64
	messageTries    = 3
	messageTimeout  = 5 * time.Second
)

// tell sends a message in the background. One that is lost leaves copies to their TTL.
func (p *Proxy) tell(node netip.Addr, what message, items []string) {
	p.spawn(func() {
		for part := range slices.Chunk(items, maxMessageItems) {
			for try := 1; p.peers.post(p.serving, node, what, strings.Join(part, "\n")) != nil; try++ {
				if try == messageTries || p.serving.Err() != nil {
					return
				}
			}
		}
	})
}

// spawn runs f in the background, unless the node is stopping or at its limit of requests.
func (p *Proxy) spawn(f func()) {
	if p.serving.Err() == nil && p.takeSlot() {
		go func() {
			defer p.releaseSlot()
			f()
		}()
	}
}

func (p *peers) post(ctx context.Context, node netip.Addr, what message, body string) error {
	ctx, cancel := context.WithTimeout(ctx, messageTimeout)
	defer cancel()
	out, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+netip.AddrPortFrom(node, 0).String()+string(what), strings.NewReader(body))
	if err != nil {
		return err
	}
	// The first lets the transport repeat it on a new connection. Neither is sent.
	out.Header["Idempotency-Key"], out.Header["User-Agent"] = nil, []string{""}
	res, err := p.kept.RoundTrip(out)
	if err != nil {
		return err
	}
	return res.Body.Close()
}

func (p *Proxy) serveMessageFromPeer(w http.ResponseWriter, req *request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, req.Body, maxMessageBytes))
	items := strings.SplitN(string(body), "\n", maxMessageItems+1)
	w.Header()["Date"] = nil
	if err != nil || req.Method != http.MethodPost || len(items) > maxMessageItems || !p.obey(req.sender, message(req.URL.Path), items) {
		p.counters.badMessages.Add(1)
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

func (p *Proxy) obey(sender netip.Addr, what message, items []string) bool {
	switch what {
	case invalidateMessage:
		var changes []change
		for _, key := range items {
			changes = append(changes, change{key: key})
		}
		p.obeyReport(changes...)
	case pushMessage:
		for _, key := range items {
			p.counters.pushes.Add(1)
			p.prefetch(key)
		}
	case subscribeMessage:
		var ids []coop.ID
		for _, item := range items {
			if id, err := hex.DecodeString(item); err == nil && len(id) == len(coop.ID{}) {
				ids = append(ids, coop.ID(id))
			}
		}
		p.know(func(k *knowledge, now time.Time) { k.documents.Subscribe(now, sender, ids) })
	default:
		return false
	}
	return true
}
