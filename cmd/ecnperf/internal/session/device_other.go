//go:build !linux

package session

import "errors"

func bindToDevice(uintptr, string) error { return errors.New("only Linux can; give its address to -B") }
