package comparison

import (
	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/transport"
)

// The two baselines are quic-go's own controllers.
const stock, stockPrague = "stock", "stock-prague"

// connect opens a connection whose client sends under the named controller.
func connect(n *testkit.Network, controller string) *testkit.Pair {
	switch controller {
	case stock:
		return n.Stock()
	case stockPrague:
		usual := n.ClientConfig
		defer func() { n.ClientConfig = usual }()
		n.Listener() // the server keeps the usual configuration
		n.ClientConfig = testkit.WithStockPrague(usual)
		if n.ClientConfig == nil {
			n.T.Fatal("this quic-go has no Prague")
		}
		return n.Stock()
	}
	algorithm, err := cc.ByName(controller)
	testkit.Check(n.T, err)
	return n.Connect(transport.WithAlgorithm(algorithm))
}
