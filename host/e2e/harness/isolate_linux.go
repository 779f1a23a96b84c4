package harness

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const isolatedVariable = "USHER_E2E_ISOLATED"

// Isolated runs a top-level test's body in a copy of the test process that has its
// own mounts, host name and network. The network is only loopback, so the body may
// listen on any port and address. The test is skipped without the privilege for that.
func Isolated(t *testing.T, body func()) {
	t.Helper()
	if os.Getenv(isolatedVariable) == t.Name() {
		raiseLoopback(t)
		body()
		return
	}
	command := exec.Command(Must(os.Executable())(t), "-test.v", "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), isolatedVariable+"="+t.Name())
	command.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS | unix.CLONE_NEWUTS | unix.CLONE_NEWNET}
	endWithParent(command)
	runtime.LockOSThread() // The kernel ties the child to the thread that forked it.
	defer runtime.UnlockOSThread()
	output, err := command.CombinedOutput()
	if errors.As(err, new(syscall.Errno)) {
		t.Skipf("it takes root with CAP_SYS_ADMIN to make a container's namespaces: %v", err)
	} else if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Logf("%s", output)
}

func raiseLoopback(t *testing.T) {
	t.Helper()
	socket := Must(unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0))(t)
	defer unix.Close(socket)
	request := Must(unix.NewIfreq("lo"))(t)
	request.SetUint16(unix.IFF_UP)
	Check(t, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request))
}
