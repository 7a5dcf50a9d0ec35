package passing

import (
	"slices"
	"syscall"
)

var faults = slices.Concat(unixFaults, winsockFaults, systemFaults)

var unixFaults = []error{
	syscall.ENETUNREACH, syscall.EHOSTUNREACH, syscall.ENETDOWN, syscall.EHOSTDOWN, syscall.ENODEV, syscall.ENOBUFS,
	syscall.EADDRNOTAVAIL, syscall.EINVAL, // the source address is gone
	syscall.EPERM, syscall.EACCES, // a firewall or a route forbids it
	syscall.EDESTADDRREQ, // a WireGuard peer has no endpoint yet
}

// On Windows the names above are values that Go made up, and Winsock returns these. No other system
// uses numbers so high. https://learn.microsoft.com/windows/win32/winsock/windows-sockets-error-codes-2
var winsockFaults = []error{
	syscall.Errno(10013), // WSAEACCES
	syscall.Errno(10022), // WSAEINVAL
	syscall.Errno(10049), // WSAEADDRNOTAVAIL
	syscall.Errno(10050), // WSAENETDOWN
	syscall.Errno(10051), // WSAENETUNREACH
	syscall.Errno(10052), // WSAENETRESET
	syscall.Errno(10055), // WSAENOBUFS
	syscall.Errno(10064), // WSAEHOSTDOWN
	syscall.Errno(10065), // WSAEHOSTUNREACH

	// A write that completes later fails with the system's own codes.
	syscall.Errno(1231), // ERROR_NETWORK_UNREACHABLE
	syscall.Errno(1232), // ERROR_HOST_UNREACHABLE
}
