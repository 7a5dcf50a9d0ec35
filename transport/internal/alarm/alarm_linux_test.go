package alarm

import (
	"testing"
	"time"
)

func TestAlarmExpiresWhereTheRuntimePolls(t *testing.T) {
	Set(time.Millisecond)
	file := timers()[turn.Load()%uint32(len(timers()))].file
	// Only a file that the runtime polls takes a deadline.
	if err := file.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		t.Fatal(err)
	}
	if _, err := file.Read(make([]byte, 8)); err != nil {
		t.Error(err)
	}
}

// BenchmarkSleep shows how long a sleep of 250 µs takes.
func BenchmarkSleep(b *testing.B) {
	const wait = 250 * time.Microsecond
	for name, alarm := range map[string]time.Duration{"plain": 0, "alarm": wait} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				timer := time.NewTimer(wait)
				Set(alarm)
				<-timer.C
			}
		})
	}
}
