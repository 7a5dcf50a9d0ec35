//go:build !linux && !darwin && !freebsd

package ecnsock

func setUp(uintptr, bool) socketState { return socketState{} }

func mayBlameControlMessage(error) bool { return false }
