package node

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/manetd/manetd/pkg/ifaces"
	"github.com/manetd/manetd/pkg/ifaces/wifi"
)

const (
	// After a failure a radio rests, twice as long each time. That lets another
	// program finish what it is doing, and keeps a tug of war with one slow.
	shortestRest = time.Second
	longestRest  = 16 * time.Second
	calmAfter    = time.Minute // without a failure, which makes the rest short again

	// peeringTime is enough for neighbours to hear a beacon, and in 802.11s to peer.
	peeringTime = 3 * time.Second
)

// A member is a wifi.Member, or a test's stand-in for a driver.
type member interface {
	Keep() (joinedNow bool, err error)
	Leave() error
}

// A joinError is worth waiting out: the cure needs no restart, or the mesh has other radios.
type joinError struct{ error }

func (e joinError) Unwrap() error { return e.error }

// A radio looks after one configured interface, be it Wi-Fi or not.
type radio struct {
	radios *radios
	number int
	name   string

	changed  chan struct{} // holds a request to look at the interface
	firstTry chan error
	stopped  chan struct{}

	link    atomic.Pointer[ifaces.Link] // nil while the interface is absent
	up      atomic.Bool
	deaf    atomic.Bool // reading from the link has failed
	signals signals

	// The rest belongs to run.
	member   member // nil if the link is used as found
	carrier  bool
	readers  sync.WaitGroup
	rest     time.Duration
	failedAt time.Time
}

func (r *radio) recheck() {
	select {
	case r.changed <- struct{}{}:
	default:
	}
}

func (r *radio) run() {
	defer close(r.stopped)
	defer r.release()
	for first := true; ; first = false {
		select {
		case <-r.radios.stopping:
			return
		case <-r.changed:
		}
		failure := r.try()
		switch {
		case !first:
			r.report(failure)
		case failure == nil || curable(failure):
			r.report(failure)
			r.firstTry <- nil
		default:
			r.firstTry <- failure // The node ends on it, and says why itself.
		}
		if failure == nil || errors.Is(failure, ifaces.ErrAbsent) {
			continue
		}
		select {
		case <-r.radios.stopping:
			return
		case <-time.After(r.nextRest()):
			r.recheck()
		}
	}
}

func curable(err error) bool {
	return errors.Is(err, ifaces.ErrAbsent) || errors.Is(err, syscall.ERFKILL) || errors.As(err, new(joinError))
}

func (r *radio) nextRest() time.Duration {
	if time.Since(r.failedAt) > calmAfter {
		r.rest = 0
	}
	r.rest, r.failedAt = min(max(2*r.rest, shortestRest), longestRest), time.Now()
	return r.rest
}

// report shows the outcome of a try in the node's status.
func (r *radio) report(failure error) {
	switch {
	case errors.Is(failure, ifaces.ErrAbsent):
		r.warn(r.name + " is absent; it will be used when it appears (`ip link` lists the names)")
	case errors.Is(failure, wifi.ErrLeft):
		r.warn(failure.Error() + " and will join again; if this repeats, run `manetd doctor` to see what else uses the radio")
	case failure != nil:
		r.warn(failure.Error())
	case !r.up.Load():
		r.warn(fmt.Sprintf("%s is down; run `ip link set %[1]s up`", r.name))
	default:
		r.warn("")
	}
}

func (r *radio) warn(message string) { r.radios.health.set("interface-"+r.name, message) }

// try is tend, with a warning for as long as that hangs.
func (r *radio) try() error {
	warned := make(chan struct{})
	alarm := time.AfterFunc(driverPatience, func() {
		r.warn("the driver of " + r.name + " does not answer; see `dmesg`, and replug the radio or reboot")
		close(warned)
	})
	err := r.tend()
	if !alarm.Stop() {
		<-warned // or it could overwrite the outcome
	}
	return err
}

// tend brings the interface into its network, and the link into line with the interface.
func (r *radio) tend() error {
	joinedNow, err := r.keepJoined()
	if err == nil {
		err = r.keepOpen()
	}
	if errors.Is(err, ifaces.ErrAbsent) {
		r.use(nil)
	}
	if err != nil {
		r.up.Store(false)
		r.carrier = false
		return err
	}
	if joinedNow {
		time.AfterFunc(peeringTime, r.radios.engine.announce)
	}
	return nil
}

func (r *radio) keepJoined() (joinedNow bool, err error) {
	if r.member == nil {
		return false, nil
	}
	joinedNow, err = r.member.Keep()
	if err == nil || errors.Is(err, wifi.ErrNotWireless) {
		return joinedNow, nil
	}
	return false, joinError{err}
}

func (r *radio) keepOpen() error {
	link := r.link.Load()
	if link == nil {
		return r.open(func() (*ifaces.Link, error) { return ifaces.OpenLink(r.name, r.radios.mesh) })
	}
	state, err := link.State()
	switch {
	case errors.Is(err, ifaces.ErrAbsent):
		r.use(nil)
		return r.keepOpen() // Another may have its name by now.
	case err != nil:
		return err
	case r.deaf.Swap(false):
		r.use(nil)
		return fmt.Errorf("%s cannot be read, and will be opened anew", r.name)
	case state.Changed:
		// The seal binds the MAC, and the router sizes its packets by the MTU.
		return r.open(link.Renew)
	}
	r.note(state)
	return nil
}

func (r *radio) open(open func() (*ifaces.Link, error)) error {
	link, err := open()
	if err != nil {
		return err
	}
	state, err := link.State()
	if err == nil {
		err = r.radios.guard(r.name)
	}
	if err != nil {
		link.Close()
		return err
	}
	r.use(link)
	r.radios.log.Info("using interface", "interface", r.name, "mac", link.MAC(), "mtu", link.MTU())
	r.note(state)
	return nil
}

// note takes in the interface's state. One that has just got its carrier may have new neighbours.
func (r *radio) note(state ifaces.State) {
	r.up.Store(state.Up)
	if state.Carrier && !r.carrier {
		r.radios.engine.announce()
	}
	r.carrier = state.Carrier
}

// use gives the engine a link, or none, in place of the present one.
func (r *radio) use(link *ifaces.Link) {
	old := r.link.Swap(link)
	if old == link {
		return
	}
	var p *port
	if link != nil {
		p = &port{number: r.number, link: link}
	}
	r.radios.attaching.Lock()
	r.radios.engine.attach(r.number, p)
	r.radios.attaching.Unlock()
	r.closeLink(old)
	r.carrier = false
	r.deaf.Store(false)
	if p != nil {
		r.startReaders(p)
	}
}

func (r *radio) startReaders(p *port) {
	e, log := r.radios.engine, r.radios.log
	r.readers.Go(func() {
		if err := e.readPort(p); err != nil {
			log.Error("cannot read from an interface", "error", err)
			r.deaf.Store(true)
			r.recheck()
		}
	})
	r.readers.Go(func() {
		if err := e.readReports(p); err != nil {
			log.Warn("breaks will be found by acknowledgements alone", "error", err)
		}
	})
}

func (r *radio) closeLink(link *ifaces.Link) {
	if link == nil {
		return
	}
	if err := link.Close(); err != nil {
		r.radios.log.Warn("cannot restore an interface", "error", err)
	}
	r.readers.Wait()
}

func (r *radio) release() {
	r.closeLink(r.link.Swap(nil))
	if r.member == nil {
		return
	}
	if err := r.member.Leave(); err != nil {
		r.radios.log.Warn("cannot restore an interface", "error", err)
	}
}
