package datagram

import (
	"slices"
	"testing"
)

func TestADatagramIsLostWithItsPacketOrWhenItIsOvertaken(t *testing.T) {
	var lost []string
	f := Fates[string]{OnLost: func(tag string) { lost = append(lost, tag) }}
	for _, data := range []string{"one", "two", "six"} {
		f.Hand([]byte(data), data)
	}
	f.OnSent(1, []byte("a datagram of the application's own"))
	f.OnSent(2, []byte("\x00six"))
	f.OnPacketLost(1)
	if f.Handed() != 0 || !slices.Equal(lost, []string{"one", "two"}) {
		t.Errorf("%d are awaited, and %q lost", f.Handed(), lost)
	}
	if f.OnPacketLost(2); len(lost) != 3 {
		t.Errorf("%q are lost", lost)
	}
}
