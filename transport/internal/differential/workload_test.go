package differential

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/testbed/link"
)

const patience = 20 * time.Minute

var content = func() []byte {
	b := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}()

func (r *run) wantContent(got []byte) {
	if !bytes.HasPrefix(content, got) {
		r.T.Error("the bytes received differ from those sent")
	}
}

// serve answers each stream with the bytes that it asks for, and echoes each datagram.
func (r *run) serve(conn *quic.Conn) {
	r.background.Go(func() { r.readDatagrams(conn, func(d []byte) { _ = conn.SendDatagram(d) }) })
	for stream, err := conn.AcceptStream(conn.Context()); err == nil; stream, err = conn.AcceptStream(conn.Context()) {
		r.background.Go(func() {
			request, err := io.ReadAll(stream)
			if err != nil {
				stream.CancelWrite(0)
				return
			}
			r.wantContent(request[8:])
			if int(binary.BigEndian.Uint32(request)) != len(request)-8 {
				r.T.Error("a request arrived cut short")
			}
			_, _ = stream.Write(content[:binary.BigEndian.Uint32(request[4:])])
			_ = stream.Close()
		})
	}
}

func (r *run) readDatagrams(conn *quic.Conn, then func([]byte)) {
	for d, err := conn.ReceiveDatagram(conn.Context()); err == nil; d, err = conn.ReceiveDatagram(conn.Context()) {
		r.wantContent(d)
		then(d)
	}
}

func (r *run) exchange(s step) error {
	stream, err := r.client.OpenStream()
	if err != nil {
		return err
	}
	_ = stream.SetDeadline(time.Now().Add(patience))
	if s.action == reset {
		defer time.AfterFunc(s.length/10, func() {
			stream.CancelWrite(1)
			stream.CancelRead(1)
		}).Stop()
	}
	header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(s.up)), uint32(s.down))
	_, writeErr := stream.Write(append(header, content[:s.up]...))
	_ = stream.Close() // the read shows any failure
	response, err := io.ReadAll(stream)
	r.wantContent(response)
	if _, cancelled := errors.AsType[*quic.StreamError](err); cancelled && s.action == reset {
		return nil
	}
	if err == nil && writeErr == nil && int64(len(response)) != s.down {
		r.T.Errorf("a response has %d of %d bytes", len(response), s.down)
	}
	return err
}

func (r *run) perform(s step) error {
	exchanged := make(chan error, 1)
	r.background.Go(func() { exchanged <- r.exchange(s) })
	var err error
	switch s.action {
	case exchange, reset:
	case datagrams:
		for i := int64(0); i < 40 && err == nil; i++ {
			err = r.client.SendDatagram(content[:1+s.up*i%1000])
		}
	case idle:
		time.Sleep(4 * s.length)
	case outage:
		time.Sleep(s.length / 50)
		r.SetFault(s.direction, link.Outage)
		time.Sleep(s.length)
		r.SetFault(s.direction, link.NoFault)
	case migrate:
		r.migrate()
	case rebind:
		r.socket.Rebind()
	case setAlgorithm, setMaxRate:
		time.Sleep(s.length / 50)
		err = r.steer(s)
	}
	return errors.Join(err, <-exchanged)
}

// steer changes the flow that sends in the step's direction, if it has been attached by now.
func (r *run) steer(s step) error {
	flow := r.flows[s.direction].Load()
	switch {
	case flow == nil:
		return nil
	case s.action == setAlgorithm:
		return flow.SetAlgorithm(s.algorithm)
	}
	return flow.SetMaxRate(s.maxRate)
}

// migrate stays on the old path if the new one does not validate, as when no connection ID is left.
func (r *run) migrate() {
	socket := r.Client()
	path, err := r.client.AddPath(r.Transport(socket))
	if err != nil {
		return
	}
	ctx, cancel := context.WithTimeout(r.client.Context(), 10*time.Second)
	defer cancel()
	if path.Probe(ctx) == nil && path.Switch() == nil {
		r.socket = socket
	}
}
