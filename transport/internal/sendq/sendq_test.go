package sendq

import (
	"bytes"
	"errors"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"

	"pgregory.net/rapid"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

type datagram struct {
	data string
	mark ecn.Codepoint
}

// A recorder is a socket that, like a busy one, takes no write until it is opened.
type recorder struct {
	open      chan struct{}
	errs      []error
	datagrams []datagram
	sizes     []int // of the writes
	released  int
}

func (r *recorder) Release() { r.released++ }

func (r *recorder) Write(data []byte, segment int, mark ecn.Codepoint) (err error) {
	<-r.open
	r.sizes = append(r.sizes, len(data))
	r.datagrams = append(r.datagrams, cut(Batch{Data: data, Segment: segment}, func(int) ecn.Codepoint { return mark })...)
	if len(r.errs) > 0 {
		err, r.errs = r.errs[0], r.errs[1:]
	}
	return err
}

func cut(b Batch, mark func(index int) ecn.Codepoint) (list []datagram) {
	if b.Segment == 0 {
		b.Segment = len(b.Data)
	}
	for data := range slices.Chunk(b.Data, b.Segment) {
		list = append(list, datagram{string(data), mark(len(list))})
	}
	return list
}

// run sends the batches, of which all but the first wait together, and returns the failures reported.
func (r *recorder) run(batches ...Batch) (failures []error) {
	r.open = make(chan struct{})
	q := Start(r, func() {}, func(err error) { failures = append(failures, err) })
	for _, b := range batches {
		b.Owner = r
		q.Send(b)
		synctest.Wait()
	}
	close(r.open)
	q.Close()
	return failures
}

func TestEveryDatagramLeavesWholeInOrderWithItsOwnMark(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var (
			batches []Batch
			want    []datagram
		)
		for i := range rapid.IntRange(1, capacity).Draw(t, "batches") {
			b := Batch{Segment: rapid.SampledFrom([]int{0, 1200, 1200, 1200, 1452}).Draw(t, "segment")}
			count := rapid.IntRange(1, 16).Draw(t, "datagrams")
			if b.Segment == 0 {
				count = 1
			}
			odd := rapid.IntRange(-16, count).Draw(t, "the one without a mark")
			for j := range count {
				b.Data = append(b.Data, bytes.Repeat([]byte{byte(16*i + j)}, max(b.Segment, 100))...)
				mark := ecn.ECT0
				if j == odd {
					mark = ecn.NotECT
				}
				b.Marks = b.Marks.Prepend(mark)
			}
			b.Data = b.Data[:len(b.Data)-rapid.SampledFrom([]int{0, 0, 0, 50}).Draw(t, "short by")]
			batches, want = append(batches, b), append(want, cut(b, b.Marks.At)...)
		}
		rapid.SyncTest(t, func(t *rapid.T) {
			var socket recorder
			socket.run(batches...)
			if !slices.Equal(socket.datagrams, want) || socket.released != len(batches) || slices.Max(socket.sizes) > maxJoinedSize {
				t.Fatalf("writes of %v, %d buffers released", socket.sizes, socket.released)
			}
		})
	})
}

func TestOnlyBatchesThatWaitAreJoined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var socket recorder
		b := Batch{Data: make([]byte, 16*1200), Segment: 1200}
		socket.run(b, b, b, b, b)
		if size := len(b.Data); !slices.Equal(socket.sizes, []int{size, 3 * size, size}) {
			t.Errorf("writes of %v", socket.sizes)
		}
	})
}

func TestOnlyARealFailureEndsTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		socket := recorder{errs: []error{syscall.EMSGSIZE, syscall.ENETDOWN}}
		b := Batch{Data: []byte("datagram")}
		failures := socket.run(b, b, b)
		if len(failures) != 1 || !errors.Is(failures[0], syscall.ENETDOWN) || len(socket.sizes) != 2 || socket.released != 3 {
			t.Errorf("failures %v, %d writes, %d buffers released", failures, len(socket.sizes), socket.released)
		}
	})
}
