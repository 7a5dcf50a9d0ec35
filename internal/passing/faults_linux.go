package passing

import "syscall"

// A WireGuard device returns ENOKEY while none of its peers has the destination.
var systemFaults = []error{syscall.ENOKEY}
