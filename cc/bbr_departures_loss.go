package cc

// Which losses bbr answers. The draft gives way to every loss, and so sinks a little in each round of a lossy path.

// bufferMayBeFull reports that the base RTT may be that of a buffer which many flows keep full. No long queue has ever
// stood on top of it, and this flow's share is too small for a ProbeRTT to make a dent in such a queue.
// But those flows back off by turns, so a loss among them comes above the lowest RTT. One at the lowest is on an empty path.
func (b *bbr) bufferMayBeFull() bool {
	path := &b.rs.Path
	aboveBase := b.losses.rttAtLoss()-path.BaseRTT > hostLatency
	longest := path.queueIn(b.losses.highestStandingRTT)
	hasRoomAbove := longest > hostLatency && isLongQueue(longest, path.BaseRTT)
	return path.Pipe < smallWindow && aboveBase && !hasRoomAbove
}

// queueMayDrop reports whether the queue that the lost packets met could have dropped them.
// The little that jitter or the pacer's own bursts explain cannot, in a buffer that has held twice as much.
func (b *bbr) queueMayDrop() bool {
	path := &b.rs.Path
	harmless := classicBurst
	// The queue of an overloaded AQM swings as jitter does, but it stands, and far more is lost than noise allows for.
	overloaded := path.Queue > 0 && noiseMargin*b.losses.unqueued.value() > maxNoise
	if !overloaded {
		harmless += path.jitter()
	}
	longest := path.queueIn(b.losses.highestRTT)
	return path.queueIn(b.losses.rttAtLoss()) > min(harmless, longest/2)
}

// overfills reports a flight of over twice what the path delivers. The rest is waiting, even
// if no RTT shows it, as when a radio pauses and then sends all that its buffer has kept.
func (b *bbr) overfills(flight Packets) bool {
	path := &b.rs.Path
	hasRoomToWait := path.queueIn(b.losses.highestRTT) > path.BaseRTT
	return hasRoomToWait && !b.rs.AppLimited && flight > defaultCwndGain*path.volume(path.BaseRTT+path.Noise)+minPipeCwnd
}

// judgeLossesAfterPause lets the head of the next flight show the path's own loss, as a ProbeRTT would. A pause drains
// a buffer and refills a policer's tokens. The flight's tail is as small, but comes when those have run out.
func (b *bbr) judgeLossesAfterPause() {
	b.losses.beginSlack(b.probeRTTCwnd())
	if b.rs.Delivered > Bytes(b.initialCwnd)*b.rs.DatagramSize {
		b.losses.hasPaused = true
	}
}

// countLosses also returns the largest flight that the sample's packets were sent into.
func (b *bbr) countLosses() (s lossSample, flight Packets) {
	rs := &b.rs
	s = lossSample{now: rs.Now, spurious: Packets(rs.Spurious)}
	s.delivered = rs.Acked
	flight = rs.SentInto
	for i := range rs.Losses {
		loss := &rs.Losses[i]
		flight = max(flight, loss.SentInto)
		// Noise takes no half of a flight, unless that is tiny. A policer that has run out of tokens does, and its rate is then less than it seemed.
		s.overrun = s.overrun || loss.LostSince > max(noiseMargin*maxNoise*loss.SentInto, lossTolerance)
		if b.losses.precedesRetest(loss) {
			continue
		}
		s.lost++
		if loss.StartsRange {
			s.ranges++
		}
	}
	return s, flight
}

// sortLosses hides the losses that are noise from the draft's steps and from the ceiling.
func (b *bbr) sortLosses() {
	rs := &b.rs
	// While the rate still grows in Startup, the path has room to spare.
	growing := b.stillGrows() && b.ceiling.state == noCeiling
	b.losses.noteRTT(rs.RTT.Latest, &rs.Path)
	if rs.Acked > 0 {
		b.losses.lastDelivered = b.rsDelivered()
	}
	s, flight := b.countLosses()
	s.queued = b.queueMayDrop() || !growing && b.bufferMayBeFull()
	s.smallShare = rs.Path.Pipe < smallWindow
	overfills := !growing && b.overfills(flight)
	s.queued = s.queued || overfills
	slowed := b.losses.hasSlack(flight)
	// A rate that grows after a pause may be living on a policer's tokens.
	hasRoom := growing && !b.losses.hasPaused
	s.slack = !s.overrun && (hasRoom || slowed)
	if !s.slack && (overfills || b.losses.hasPaused) {
		// A full buffer, or a policer whose tokens have run out, drops a run whose length grows with the flight. To count
		// that as one event would excuse any flood, so it counts for as many of the path's own ranges as it holds.
		s.ranges = max(s.ranges, s.lost/b.losses.slack.rangeLength())
	}
	if !b.losses.isCongestion(s) {
		rs.Losses = nil
	}
	if len(rs.Losses) == 0 && !b.isLossInRound {
		rs.LostSince = 0
	}
}
