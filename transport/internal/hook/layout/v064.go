package layout

import (
	"sync/atomic"

	"github.com/ecnquic/ecnquic/cc"
)

// v064 has one history for all packets, tells its controller of spurious losses, and publishes the window.
func v064(c *checker, p *parts, f *Fields) {
	useController064(c, p, f)
	useGate063(c, p, f)
	useHandler063(c, p, f)
	useMailbox063(c, p, f)
	useRecord064(c, p, f)
}

type sendAlgorithm064 interface {
	sendAlgorithm063
	OnSpuriousLoss(cc.PacketNumber)
}

func useController064(c *checker, p *parts, f *Fields) {
	useController063(c, p, f, func(base controller063) sendAlgorithm064 { return base })
}

func useRecord064(c *checker, p *parts, f *Fields) {
	f.Record = locateRecord(c, p.handler, "hist")
	f.publishedWindow = field[atomic.Uint64](c, p.stats, "CongestionWindow")
}
