package media_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

func TestAConnectionOutlivesACallThatEndsInAnOutage(t *testing.T) {
	p := path{10, 40 * ms, link.TailDrop{}, cc.BBR()}
	testkit.Run(t, p.config(), func(t *testing.T, n *testkit.Network) {
		n.ClientConfig.MaxIdleTimeout = 30 * time.Second
		c := p.call(t, n, usual)
		time.Sleep(3 * time.Second)
		n.SetFault(link.Forward, link.Outage)
		time.Sleep(3 * time.Second)
		c.pause()
		time.Sleep(video.Period)
		testkit.Check(t, c.Close())
		time.Sleep(time.Second)
		n.SetFault(link.Forward, link.NoFault)
		time.Sleep(2 * time.Second)
		if flight := c.pair.ClientFlow.Stats().InFlight; flight > 0 {
			t.Errorf("%d bytes are in flight 2 s after the outage", flight)
		}
		testkit.Check(t, context.Cause(c.pair.Client.Context()))
	})
}

func TestALongOutageEndsInNoBurst(t *testing.T) {
	p := path{10, 300 * ms, link.TailDrop{}, cc.BBR()}
	var sentAt []time.Duration
	config := p.config()
	config.Forward.Script = func(packet link.Packet) link.Action {
		sentAt = append(sentAt, packet.At)
		return link.Pass
	}
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		p.call(t, n, media.Config{Min: 150e3, Max: 3e6})
		time.Sleep(5 * time.Second)
		n.SetFault(link.Forward, link.Outage)
		time.Sleep(25 * time.Second)
		n.SetFault(link.Forward, link.NoFault)
		time.Sleep(3 * time.Second)
	})
	const mostAtOnce = 10 // RFC 9002, section 7.7
	from, _ := slices.BinarySearch(sentAt, 10*time.Second)
	for i := from + mostAtOnce; i < len(sentAt); i++ {
		if sentAt[i]-sentAt[i-mostAtOnce] < ms {
			t.Fatalf("over %d packets leave within a millisecond at %v", mostAtOnce, sentAt[i])
		}
	}
}

func TestTracksAtTheirMaxAreNotPadded(t *testing.T) {
	p := path{5, 40 * ms, link.TailDrop{}, cc.BBR()}
	testkit.Run(t, p.config(), func(t *testing.T, n *testkit.Network) {
		const most = 2e6
		pair := n.Connect(transport.WithAlgorithm(p.controller))
		sender, err := media.NewSender(pair.Client, usual)
		testkit.Check(t, err)
		track, err := sender.NewTrack(media.TrackConfig{Min: 150e3, Max: most})
		testkit.Check(t, err)
		var stream video.Call
		go stream.Receive(t.Context(), pair.Server.ReceiveDatagram)
		go func() { _ = stream.Send(t.Context(), video.Track{Track: track}, video.NewEncoder(1)) }()
		time.Sleep(5 * time.Second)
		start, before := time.Now(), pair.Client.ConnectionStats().BytesSent
		time.Sleep(30 * time.Second)
		sent := 8 * cc.Rate(pair.Client.ConnectionStats().BytesSent-before) / 30
		const headers = 1.04
		if frames := stream.Between(start, time.Now()).Rate(); sent > headers*frames || frames < 0.85*most {
			t.Errorf("%.0f bit/s sent for %.0f of frames", sent, frames)
		}
	})
}
