package media

// The Sender's goroutine, and what the connection's goroutine tells it.

import (
	"cmp"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/datagram"
)

func (s *Sender) start() {
	stopListening := s.conn.Flow.Listen(s.onReport)
	endCall := s.conn.Hooked.AddCall((*call)(s))
	go func() {
		defer stopListening()
		defer endCall()
		s.run()
	}()
}

func factsOf(stats *cc.Stats) facts {
	// Frames have gaps between them, so each can go somewhat faster than a window a round trip.
	const burst = 1.25
	sustained := rateOf(stats.Window, stats.RTT.Smoothed)
	if stats.MaxRate > 0 {
		sustained = min(sustained, stats.MaxRate)
	}
	allowed := burst * sustained
	if stats.PacingRate > 0 {
		allowed = min(allowed, stats.PacingRate)
	}
	return facts{
		delivered: stats.Delivered, awaiting: stats.InFlight > 0, rtt: stats.RTT, baseRTT: cmp.Or(stats.Path.BaseRTT, stats.RTT.Min),
		allowed: allowed, sustained: sustained, wanted: unlimitedRate,
		marked: stats.CEMarks, lost: stats.Lost + stats.Spurious, packetSize: stats.DatagramSize,
	}
}

func (s *Sender) onReport(stats *cc.Stats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	o, f := &s.outlet, factsOf(stats)
	if stats.Phase == "" { // quic-go's own controller does not report its flight
		f.awaiting = s.sentDatagram || o.rule.awaiting && f.delivered == o.rule.delivered
	}
	s.sentDatagram = false
	wasProbing := o.rule.probe.active()
	now := time.Now()
	if !s.own.isActive(now) {
		f.wanted = mostWanted(s.tracks, now)
	}
	o.rule.update(now, f)
	o.window = stats.Window
	o.room = stats.Window - stats.InFlight
	if s.blocked || o.rule.probe.active() && !wasProbing {
		s.signal()
	}
}

// A call is a Sender as the hook sees it, so that these methods are not exported.
type call Sender

func (c *call) DatagramSent(packet cc.PacketNumber, data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sentDatagram = true
	c.outlet.fates.OnSent(packet, data)
}

func (c *call) PacketsLost(packets []cc.PacketNumber) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, packet := range packets {
		c.outlet.fates.OnPacketLost(packet)
	}
	if len(c.outlet.due) > 0 {
		(*Sender)(c).signal()
	}
}

func (s *Sender) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Sender) run() {
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for s.conn.Err() == nil {
		a, ok := s.next()
		switch {
		case !ok:
			return
		case a.frame != nil || a.repair != nil:
			s.transmit(a)
		case a.padding > 0:
			s.conn.Hooked.Pad(a.padding)
		default:
			s.sleep(timer, a.wait)
		}
	}
	s.end(s.conn.Err())
}

func (s *Sender) next() (a action, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a = s.outlet.next(time.Now())
	s.blocked = a.wait == patience
	return a, s.err == nil
}

func (s *Sender) sleep(timer *time.Timer, wait time.Duration) {
	timer.Stop()
	if wait > 0 {
		timer.Reset(wait)
	}
	select {
	case <-s.wake:
	case <-timer.C:
	case <-s.conn.Done():
	}
}

// transmit drops the frame of a datagram that no longer fits, as after a migration. Any other error ends the sender.
func (s *Sender) transmit(a action) {
	err := s.conn.Send(a.datagram)
	if datagram.IsTooLarge(err) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.outlet.refuse(a)
	} else if err != nil {
		s.end(err)
	}
}

func (s *Sender) end(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.err = cause
	}
	s.outlet.dropAll(func(*frame) bool { return true })
	s.signal()
}
