package ifaces

import (
	"context"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// changeGap spaces the calls of a watcher, which may be at odds with another program.
const changeGap = 100 * time.Millisecond

// WatchAddressing is WatchLinks for addresses, routes and forwarding as well as interfaces.
func WatchAddressing(ctx context.Context, changed func()) {
	const groups = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_IPV6_ROUTE |
		1<<(unix.RTNLGRP_IPV4_NETCONF-1)
	watchGroups(ctx, unix.NETLINK_ROUTE, groups, changed)
}

func watchGroups(ctx context.Context, family int, groups uint32, changed func()) {
	// Only the first notice matters. A new socket for each drops the rest, and cannot overflow unseen.
	for ctx.Err() == nil {
		conn, err := netlink.Dial(family, &netlink.Config{Groups: groups})
		changed()
		pause := time.Second // without a socket, this polls
		if err == nil {
			stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
			_, _ = conn.Receive()
			stop()
			_ = conn.Close()
			pause = changeGap
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}
