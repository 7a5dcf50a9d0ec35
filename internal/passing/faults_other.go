//go:build !linux

package passing

var systemFaults []error
