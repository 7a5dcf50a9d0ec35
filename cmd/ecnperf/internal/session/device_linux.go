package session

import "golang.org/x/sys/unix"

func bindToDevice(fd uintptr, name string) error { return unix.BindToDevice(int(fd), name) }
