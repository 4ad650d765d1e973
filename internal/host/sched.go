package host

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// PreferBatches says whether this process, when a frame wakes it, waits for a
// busy core instead of taking it at once (SCHED_BATCH). Waiting lets the sender
// finish its burst, so that each wake-up finds a batch; it costs latency.
//
// It does its best, and leaves alone any other policy that the operator has set.
func PreferBatches(prefer bool) {
	from, to := uint32(unix.SCHED_NORMAL), uint32(unix.SCHED_BATCH)
	if !prefer {
		from, to = to, from
	}
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if attr, err := unix.SchedGetAttr(id, 0); err == nil && attr.Policy == from {
			attr.Policy, attr.Runtime = to, 0
			_ = unix.SchedSetAttr(id, attr, 0)
		}
	}
}
