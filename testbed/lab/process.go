package lab

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// A Process is a program running in a Host. It dies with the lab, and with the
// process that made the lab.
type Process struct {
	cmd  *exec.Cmd
	done chan struct{}
	err  error // set before done closes
}

// Start starts cmd inside the host.
func (h *Host) Start(cmd *exec.Cmd) (*Process, error) { return h.start(cmd, cmd.Start) }

// StartWithOwnRun is Start for a program with a fixed socket or lock in /run.
// It sees an empty one.
func (h *Host) StartWithOwnRun(cmd *exec.Cmd) (*Process, error) {
	return h.start(cmd, func() error {
		if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
			return fmt.Errorf("make mount namespace: %w", err)
		}
		// Enter has made all mounts private, so this one shows nowhere else.
		if err := unix.Mount("run", "/run", "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, ""); err != nil {
			return fmt.Errorf("mount /run: %w", err)
		}
		return cmd.Start()
	})
}

func (h *Host) start(cmd *exec.Cmd, launch func() error) (*Process, error) {
	p := &Process{cmd: cmd, done: make(chan struct{})}
	started := make(chan struct{})
	go func() {
		defer close(p.done)
		// The kernel sends the death signal when the thread that forked
		// ends, not its process. So that thread stays, and waits.
		p.err = h.Do(func() error {
			dieWithThread(cmd)
			if err := launch(); err != nil {
				return err
			}
			defer h.track(p)()
			close(started)
			return cmd.Wait()
		})
	}()
	select {
	case <-started:
	case <-p.done:
		if cmd.Process == nil {
			return nil, fmt.Errorf("start on %s: %w", h.Name, p.err)
		}
	}
	return p, nil
}

// Output runs cmd inside the host and returns its standard output. If it fails,
// the error holds what it wrote to standard error.
func (h *Host) Output(cmd *exec.Cmd) ([]byte, error) {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	p, err := h.Start(cmd)
	if err != nil {
		return nil, err
	}
	if err := p.Wait(); err != nil {
		return nil, fmt.Errorf("%s on %s: %w: %s", filepath.Base(cmd.Path), h.Name, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout.Bytes(), nil
}

// Signal sends the program a signal: SIGTERM, say, or SIGSTOP and SIGCONT to
// pause it.
func (p *Process) Signal(signal os.Signal) error {
	return p.cmd.Process.Signal(signal)
}

// Kill is kill -9. It returns once the program is gone.
func (p *Process) Kill() {
	if err := p.Signal(os.Kill); err == nil || errors.Is(err, os.ErrProcessDone) {
		<-p.done
	}
}

// Memory returns the program's resident size in bytes.
func (p *Process) Memory() (int64, error) { return p.size("VmRSS") }

// PeakMemory returns the greatest that Memory has been.
func (p *Process) PeakMemory() (int64, error) { return p.size("VmHWM") }

func (p *Process) size(field string) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	if err != nil {
		return 0, err
	}
	var kibibytes int64
	_, value, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(value, &kibibytes)
	return kibibytes << 10, err
}

// Done is closed once the program has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Ended reports whether the program has ended.
func (p *Process) Ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Wait waits for the program to end, and returns nil if its status was 0.
func (p *Process) Wait() error {
	<-p.done
	return p.err
}

// dieWithThread has the kernel kill cmd when the thread that starts it ends.
func dieWithThread(cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
}

func (h *Host) track(p *Process) (forget func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.running[p] = struct{}{}
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		delete(h.running, p)
	}
}

func (h *Host) processes() []*Process {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Collect(maps.Keys(h.running))
}
