package store

import (
	"crypto/rand"
	"crypto/sha256"
	"os"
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
