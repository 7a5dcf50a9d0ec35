//go:build darwin || freebsd

package ecnsock

func enableOffload(int) (gso, gro bool) { return false, false }
