package scenarios

import (
	"io"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// The guide for proxies advises this. A priority helps only where the queue is in the sender, and not in the network.
func TestUnderBBRAnUrgentReplyPassesItsConnectionsDownloads(t *testing.T) {
	const downloads, usual, urgent = 16, 3, 0
	replyTime := func(urgency int8) (took time.Duration) {
		testkit.Run(t, testkit.At(3, 40).With(link.TailDrop{}), func(t *testing.T, n *testkit.Network) {
			pair := n.Connect(withBBR)
			for range downloads {
				testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(500 * ms)
			}
			start := time.Now()
			out, err := pair.Client.OpenStream()
			testkit.Check(t, err)
			out.SetPriority(urgency, true)
			go func() {
				_, _ = out.Write(make([]byte, 20e3))
				_ = out.Close()
			}()
			in, err := pair.Server.AcceptStream(t.Context())
			testkit.Check(t, err)
			_, err = io.ReadAll(in)
			testkit.Check(t, err)
			took = time.Since(start)
		})
		return took
	}
	plain, prioritised := replyTime(usual), replyTime(urgent)
	if t.Logf("%v, and %v with a priority", plain, prioritised); prioritised > plain/5 {
		t.Error("want a fifth of the time")
	}
}
