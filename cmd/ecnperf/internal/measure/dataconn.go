package measure

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/histogram"
	"github.com/ecnquic/ecnquic/transport"
)

// maxCatchUp is how far a sender makes up for lost time. More would be a burst above its bitrate.
const maxCatchUp = 20 * time.Millisecond

var zeros [256 << 10]byte

// A dataConn is one end of a connection that carries payload.
type dataConn struct {
	conn        *quic.Conn
	flow        *transport.Flow
	received    atomic.Int64
	countedFrom atomic.Int64 // a time.Duration

	// Only for the goroutine that samples.
	rtts        histogram.Histogram
	lastRTT     cc.RTT
	lastFailure cc.Reason
	starvation  starvation[cc.RTT] // by its own keep-alives
	cutOff      starvation[uint64] // by the control connection's packets
}

// send writes until ctx ends or, in a test of so many bytes, until size have gone after the omitted time.
func (c *dataConn) send(ctx context.Context, plan *session.Plan, size cc.Bytes, countFrom time.Time) error {
	stream, err := c.conn.OpenUniStream()
	if err != nil {
		return err
	}
	// A reset would make the receiver discard what it has yet to count.
	defer context.AfterFunc(ctx, func() { _ = stream.SetWriteDeadline(time.Now()) })()
	start, sent := time.Now(), cc.Bytes(0)
	for {
		chunk := chunkSize(plan)
		if plan.Bytes > 0 && !time.Now().Before(countFrom) {
			if chunk = min(chunk, size); chunk == 0 {
				return stream.Close()
			}
			size -= chunk
		}
		if plan.Bitrate > 0 {
			due := start.Add(time.Duration(float64(sent) * 8 / float64(plan.Bitrate) * float64(time.Second)))
			if late := time.Since(due) - maxCatchUp; late > 0 {
				start = start.Add(late)
			}
			if err := session.SleepUntil(ctx, due); err != nil {
				return err
			}
		}
		for sent += chunk; chunk > 0; {
			n, err := stream.Write(zeros[:min(chunk, cc.Bytes(len(zeros)))])
			if chunk -= cc.Bytes(n); err != nil {
				return err
			}
		}
	}
}

// chunkSize is a burst, or else 2 ms of data, but a packet's worth if that takes under 50 ms.
func chunkSize(plan *session.Plan) cc.Bytes {
	const packet = 1200
	if plan.Bitrate == 0 {
		return cc.Bytes(len(zeros))
	}
	if plan.Burst > 0 {
		return cc.Bytes(plan.Burst) * packet
	}
	perMillisecond := float64(plan.Bitrate) / 8000
	return cc.Bytes(min(max(2*perMillisecond, min(50*perMillisecond, packet), 1), float64(len(zeros))))
}

// receive counts bytes until their stream ends. In a test of so many, the last size are the ones measured.
func (c *dataConn) receive(ctx context.Context, plan *session.Plan, size cc.Bytes, start time.Time) error {
	stream, err := c.conn.AcceptUniStream(ctx)
	if err != nil {
		return err
	}
	var line timeline
	err = c.drain(stream, func(total cc.Bytes) {
		if plan.Bytes > 0 && plan.Omit > 0 {
			line.add(arrival{total, time.Since(start)}, plan.Omit)
		}
	})
	if err == nil && line != nil {
		c.countedFrom.Store(int64(max(line.when(cc.Bytes(c.received.Load())-size), plan.Omit)))
	}
	return err
}

func (c *dataConn) drain(stream io.Reader, progress func(total cc.Bytes)) error {
	for buf := make([]byte, 64<<10); ; {
		n, err := stream.Read(buf)
		if progress(cc.Bytes(c.received.Add(int64(n)))); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// poll notes what a sample at the end of the interval would miss.
func (c *dataConn) poll() cc.Stats {
	stats := c.flow.Stats()
	if stats.RTT != c.lastRTT && stats.RTT.Latest > 0 {
		c.rtts.Add(stats.RTT.Latest)
	}
	if c.lastRTT = stats.RTT; stats.Reason != "" {
		c.lastFailure = stats.Reason
	}
	return stats
}

func (c *dataConn) senderSample() session.SenderSample {
	s := c.poll()
	ect, rtts := s.Sent.ECT0+s.Sent.ECT1, c.rtts
	c.rtts = histogram.Histogram{}
	return session.SenderSample{
		Sent: s.Sent.NotECT + ect, SentECT: ect, Lost: s.Lost, CEMarks: s.CEMarks, Holds: s.Holds,
		CutsCE: s.Reductions.CE, CutsLoss: s.Reductions.Loss, Collapses: s.Reductions.Persistent,
		Window: s.Window, SmoothedRTT: s.RTT.Smoothed, MinRTT: s.RTT.Min, RTTs: rtts,
		ECN: s.ECN, LastFailure: c.lastFailure, PacketSize: s.DatagramSize, Held: s.Phase == cc.Hold, Delivered: s.Delivered,
		Limited: session.Limited{Network: s.Limited.Network, Application: s.Limited.Application, FlowControl: s.Limited.FlowControl},
	}
}

func newDataConn(conn *quic.Conn, flow *transport.Flow) *dataConn {
	return &dataConn{conn: conn, flow: flow, rtts: histogram.Histogram{}}
}
