package passing

import (
	"os"
	"syscall"
	"testing"
)

func TestAWireGuardDeviceWithoutAPeerIsAPassingFault(t *testing.T) {
	const shortHeader = 0x40
	if !new(forgiving).forgives([]byte{shortHeader}, os.NewSyscallError("sendmsg", syscall.ENOKEY)) {
		t.Error("ENOKEY ends the connection")
	}
}
