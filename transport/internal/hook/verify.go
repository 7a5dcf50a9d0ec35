package hook

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
)

// Verify returns [ErrUnsupported], wrapped, if [Open] would. Reflection reaches
// quic-go's private types only through a connection, so unless the release is a
// tested one, the first call makes one on loopback. Without loopback it finds no fault.
var Verify = sync.OnceValue(func() error {
	if Tested() {
		return nil
	}
	conn := closedConn()
	if conn == nil {
		return nil
	}
	hooked, err := Open(conn)
	if err != nil {
		return err
	}
	if _, err := hooked.fields.Stock(); err != nil {
		return unsupported(err)
	}
	return nil
})

func closedConn() *quic.Conn {
	socket, err := net.ListenPacket("udp", "localhost:0")
	if err != nil {
		return nil
	}
	tr := &quic.Transport{Conn: socket}
	defer func() { _, _ = tr.Close(), socket.Close() }()
	serverTLS, clientTLS := selfsigned.Pair("ecnquic")
	if _, err := tr.Listen(serverTLS, nil); err != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	conn, err := tr.Dial(ctx, socket.LocalAddr(), clientTLS, nil)
	if err != nil {
		return nil
	}
	_ = conn.CloseWithError(0, "")
	return conn
}
