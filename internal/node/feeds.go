package node

import (
	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/internal/feed"
)

// feeds are what commands and the page can follow. They outlast a fresh start of the node.
type feeds struct {
	messages *feed.Feed[control.Message]
}

func newFeeds() *feeds {
	const backlog = 1024
	return &feeds{messages: feed.New[control.Message](50, backlog)}
}
