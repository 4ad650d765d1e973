package control

import (
	"context"
	"strings"
	"testing"

	"github.com/manetd/manetd/internal/conntest"
	"github.com/manetd/manetd/internal/feed"
)

func TestFollowersPastTheLimitAreRefusedAndOtherCommandsGoOn(t *testing.T) {
	path, events := socketPath(t), feed.New[Event](1, 1)
	server, client := listen(t, path), newClient(t, path)
	Events.Handle(server, events)
	serving, stop := context.WithCancel(t.Context())
	go func() { _ = server.Serve(serving, fakeDaemon{}) }()

	ready, ended := make(chan struct{}), make(chan error, maxStreams+1)
	follow := func() {
		ended <- Events.Follow(t.Context(), client, func([]Event) error { ready <- struct{}{}; return nil }, func(Event) error { return nil })
	}
	for range maxStreams {
		go follow()
		<-ready
	}
	follow()
	wantError(t, <-ended, "16 commands are following")
	_, err := client.Status(t.Context())
	must(t, err)
	stop()
	wantError(t, <-ended, "has stopped")
}

func TestWhatIsTooLongIsRefusedBeforeItIsSent(t *testing.T) {
	_, err := Resolve.Do(t.Context(), newClient(t, socketPath(t)), strings.Repeat("x", maxHeaderBytes))
	wantError(t, err, "too long")
	must(t, Geocast{Text: strings.Repeat("x", maxTextSize)}.Check())
	wantError(t, Geocast{Text: strings.Repeat("x", maxTextSize+1)}.Check(), "901 bytes")
}

func TestCommandsPastTheLimitWait(t *testing.T) {
	path := socketPath(t)
	serve(t, path, fakeDaemon{})
	conntest.WantLimit(t, "unix", path, maxClients, []byte("GET / HTTP/1.0\r\n\r\n"))
}
