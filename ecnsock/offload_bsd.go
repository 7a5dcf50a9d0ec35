//go:build darwin || freebsd

package ecnsock

func enableOffload(int, *switches) (gso, gro bool) { return false, false }
