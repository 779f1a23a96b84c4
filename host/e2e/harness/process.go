package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Process is a child that is killed when its test ends.
type Process struct {
	name    string
	command *exec.Cmd
	logFile string
	exited  chan struct{}
}

// StartProcess starts command with its output in a log, whose end is shown if
// the test fails.
func StartProcess(t testing.TB, command *exec.Cmd) *Process {
	t.Helper()
	p := &Process{
		name:    filepath.Base(command.Path),
		command: command,
		logFile: filepath.Join(t.TempDir(), "log"),
		exited:  make(chan struct{}),
	}
	log := Must(os.Create(p.logFile))(t)
	defer log.Close()
	command.Stdout, command.Stderr = log, log
	endWithParent(command)

	started := make(chan error)
	go func() {
		// The kernel ties the child to the thread that forked it, so keep that thread.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		err := command.Start()
		if started <- err; err == nil {
			_ = command.Wait() // ProcessState has the outcome.
		}
	}()
	Check(t, <-started)
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("%s (pid %d) last logged:\n%s", p.name, p.PID(), p.lastLines(15))
		}
	})
	return p
}

// PID returns the process ID.
func (p *Process) PID() int { return p.command.Process.Pid }

// Log returns all that the process has written so far.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.logFile)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

func (p *Process) lastLines(count int) string {
	lines := strings.Split(strings.TrimSpace(p.Log()), "\n")
	var text strings.Builder
	for _, line := range lines[max(0, len(lines)-count):] {
		fmt.Fprintf(&text, "%.400s\n", line)
	}
	return text.String()
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal syscall.Signal) { _ = p.command.Process.Signal(signal) }

// Kill ends the process as a crash would.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Stop sends SIGTERM, and expects the process to exit with status 0.
func (p *Process) Stop(t testing.TB) {
	t.Helper()
	p.Signal(syscall.SIGTERM)
	select {
	case <-p.exited:
	case <-time.After(Patience):
		t.Fatalf("%s did not stop on SIGTERM", p.name)
	}
	if state := p.command.ProcessState; !state.Success() {
		t.Fatalf("%s stopped with %v", p.name, state)
	}
}

// Await is Eventually, but gives up at once if the process ends.
func (p *Process) Await(t testing.TB, what string, check func() error) {
	t.Helper()
	Eventually(t, what, func() error {
		select {
		case <-p.exited:
			t.Fatalf("%s ended (%v) before %s", p.name, p.command.ProcessState, what)
		default:
		}
		return check()
	})
}
