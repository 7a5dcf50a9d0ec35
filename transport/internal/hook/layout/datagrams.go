package layout

import (
	"reflect"
	"sync"
)

// A DatagramQueue is quic-go's queue of datagrams to send. It is safe from any goroutine.
type DatagramQueue struct {
	mutex *sync.Mutex
	ring  *[]*struct{}
}

func locateDatagramQueue(c *checker, conn reflect.Value) DatagramQueue {
	queue := c.follow(conn, "datagramQueue")
	ring, ok := c.lookup(c.follow(queue, "sendQueue"), "ring")
	if !ok || ring.Kind() != reflect.Slice {
		c.failf("datagramQueue.sendQueue.ring is no slice")
		return DatagramQueue{}
	}
	return DatagramQueue{mutex: field[sync.Mutex](c, queue, "sendMx"), ring: (*[]*struct{})(ring.Addr().UnsafePointer())}
}

// Len returns how many datagrams wait.
func (q DatagramQueue) Len() int {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	return len(*q.ring)
}

// DiscoversMTU reports whether the connection is configured to look for a larger packet size. It is safe from any goroutine.
func (f *Fields) DiscoversMTU() bool {
	config := *f.config
	return config != nil && !config.DisablePathMTUDiscovery
}
