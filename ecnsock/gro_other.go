//go:build !linux

package ecnsock

func hasGRO(uintptr) bool { return false }

func stopGRO(uintptr) {}
