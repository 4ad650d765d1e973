package store

import (
	"crypto/rand"
	"crypto/sha256"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A bootID tells one run of the machine from another. Uptimes compare only within one.
type bootID [16]byte

func thisBoot() bootID {
	text, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		text = []byte(rand.Text()) // every start then counts as a reboot, which is the safe side
	}
	sum := sha256.Sum256(text)
	return bootID(sum[:len(bootID{})])
}

// uptime never jumps, runs on during suspend, and outlives the process.
func uptime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &now) // cannot fail since Linux 2.6.39
	return time.Duration(now.Nano())
}

// A Moment is a point in time that no change of the clock moves.
type Moment struct {
	Boot   bootID
	Uptime time.Duration
}

var currentBoot = sync.OnceValue(thisBoot)

// Now returns the present moment.
func Now() Moment { return Moment{currentBoot(), uptime()} }

// Since returns the time since m. If the machine has rebooted meanwhile, that is only the least it can be.
func (m Moment) Since() (elapsed time.Duration, known bool) {
	if m.Boot != currentBoot() {
		return uptime(), false
	}
	return uptime() - m.Uptime, true
}
