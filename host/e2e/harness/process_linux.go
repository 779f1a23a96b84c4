package harness

import (
	"cmp"
	"os/exec"
	"syscall"
)

// endWithParent covers a test binary that panics or is killed, and so runs no cleanup.
func endWithParent(command *exec.Cmd) {
	command.SysProcAttr = cmp.Or(command.SysProcAttr, &syscall.SysProcAttr{})
	command.SysProcAttr.Pdeathsig = syscall.SIGKILL
}
