// Package node is the daemon: it wires the router to the kernel, the cache and
// the control socket, and runs them until told to stop.
package node

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/manetd/manetd/internal/config"
	"github.com/manetd/manetd/internal/control"
	"github.com/manetd/manetd/internal/names"
	"github.com/manetd/manetd/pkg/cache"
	"github.com/manetd/manetd/pkg/dsr"
	"github.com/manetd/manetd/pkg/ifaces"
)

// TunnelName is the device through which applications reach the mesh.
const TunnelName = "manet0"

// ethernetMTU is assumed until a radio says otherwise. A larger one is not
// used: a route's other links need not have it.
const ethernetMTU = 1500

type node struct {
	config    config.Config
	version   string
	log       *slog.Logger
	startedAt time.Time
	address   netip.Prefix
	restart   func(why error)

	engine    *engine
	radios    *radios
	cache     *cache.Cache
	outside   *outside
	health    *health
	feeds     *feeds
	survey    *survey
	directory *names.Directory
}

// Run serves until ctx ends, and then undoes all that it did to the host. The
// node starts afresh when it loses its address or its tunnel, since everything hangs on those.
func Run(ctx context.Context, cfg config.Config, version string, log *slog.Logger) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)

	startedAt, h, feeds := time.Now(), newHealth(log), newFeeds()
	address := ownAddress(cfg, log, h)
	for {
		n := &node{config: cfg, version: version, log: log, startedAt: startedAt, address: address, health: h, feeds: feeds}
		life, restart := context.WithCancelCause(ctx)
		n.restart = restart
		err := n.run(life, hangups)
		why := context.Cause(life)
		if restart(nil); ctx.Err() != nil || why == nil {
			return err
		}
		if errors.Is(why, errAddressLost) {
			address = newAddress(cfg, h)
		}
		log.Warn("starting afresh", "because", why, "address", address)
	}
}

func (n *node) run(ctx context.Context, hangups <-chan os.Signal) (err error) {
	cfg, log := n.config, n.log
	keys, err := readKeys(cfg, log)
	if err != nil {
		return err
	}
	// The tunnel comes first: holding it proves that no other daemon runs here.
	tunnel, err := ifaces.OpenTunnel(TunnelName, n.address, ethernetMTU-dsr.Overhead)
	if err != nil {
		return err
	}
	defer tunnel.Close()
	filter, err := ifaces.OpenFilter(n.address.Masked())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, filter.Close()) }()
	server, err := control.Listen(cfg.Socket)
	if err != nil {
		return err
	}
	defer server.Close()

	n.engine = newEngine(n.address, cfg, keys, tunnel, log)
	defer n.engine.stop()
	n.engine.observe(n.followContests)
	n.engine.listen(textChannel, n.hearText)
	n.engine.tap.frames = n.feeds.frames
	n.openSurvey()
	n.ensureTunnel()
	n.openNames()
	n.radios = newRadios(cfg, n.address.Masked(), filter, n.engine, n.health, log)
	defer n.radios.close()
	if n.outside, err = n.openOutside(ctx, filter); err != nil {
		return err
	}
	serveCache, err := n.openCache(ctx)
	if err != nil {
		return err
	}
	servePage, err := n.openPage(ctx)
	if err != nil {
		return err
	}
	if err := n.radios.start(); err != nil {
		return err
	}
	serveDNS := n.openDNS(ctx)
	n.answerCommands(server)

	log.Info("started", "name", cfg.Name, "address", n.address, "version", n.version)
	defer log.Info("stopped")
	tasks, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { tunnel.Close() })
	tasks.Go(func() error {
		err := n.engine.readTunnel()
		if errors.Is(err, ifaces.ErrAbsent) {
			n.restart(errTunnelGone)
		}
		return err
	})
	tasks.Go(func() error { n.keepTunnel(ctx); return nil })
	tasks.Go(func() error { n.rereadKeys(ctx, hangups); return nil })
	tasks.Go(func() error { n.radios.watch(ctx); return nil })
	tasks.Go(func() error { n.outside.run(ctx); return nil })
	tasks.Go(func() error { serveDNS(ctx); return nil })
	tasks.Go(func() error { return serveCache(ctx) })
	tasks.Go(func() error { return servePage(ctx) })
	tasks.Go(func() error { return server.Serve(ctx, n) })
	tasks.Go(func() error { n.reportToSystemd(ctx); return nil })
	if cfg.GPSD {
		tasks.Go(func() error { n.followGPS(ctx); return nil })
	}
	return tasks.Wait()
}

func (n *node) answerCommands(server *control.Server) {
	control.Resolve.Handle(server, n.resolve)
	control.Ping.Handle(server, n.ping)
	control.ListCache.Handle(server, n.listCache)
	control.PurgeCache.Handle(server, n.purgeCache)
	control.SendGeocast.Handle(server, n.sendText)
	control.Explore.Handle(server, func(ctx context.Context, _ struct{}) ([]control.Node, error) { return n.Explore(ctx) })
	control.Geocasts.Handle(server, n.feeds.messages)
	control.Events.Handle(server, n.feeds.events)
	control.Frames.Handle(server, n.feeds.frames)
}
