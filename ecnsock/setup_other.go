//go:build !linux && !darwin && !freebsd

package ecnsock

func setUp(uintptr, bool) socketState { return socketState{restore: func(uintptr) {}} }

func mayBlameControlMessage(error) bool { return false }
