package main

import (
	"context"
	"errors"
	"log"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/ecnquic/ecnquic/transport/tunnel"
)

// The device wants this much room before each packet, for a header of its own.
const headroom = 16

// An endpoint joins a device to one connection at a time.
type endpoint struct {
	device tun.Device
	sender atomic.Pointer[tunnel.Sender] // nil before the first connection
}

func newEndpoint(device tun.Device) *endpoint {
	e := &endpoint{device: device}
	go readPackets(device, e.forward)
	return e
}

// carry passes packets both ways until the connection ends.
func (e *endpoint) carry(ctx context.Context, conn *quic.Conn) error {
	sender, err := tunnel.NewSender(conn, tunnel.Config{})
	if err != nil {
		return err
	}
	defer func() { _ = sender.Close() }()
	e.sender.Store(sender)
	for {
		packet, err := conn.ReceiveDatagram(ctx)
		if err != nil {
			return err
		}
		writePacket(e.device, packet)
	}
}

// forward is all that a tunnel has to do: queue the packet, and pass any reply back.
func (e *endpoint) forward(packet []byte) {
	sender := e.sender.Load()
	if sender == nil {
		return
	}
	// A packet that is refused is lost, as at any router. If the connection has ended, carry says so.
	if reply, _ := sender.WritePacket(packet); reply != nil {
		writePacket(e.device, reply)
	}
}

// readPackets returns when the device has closed.
func readPackets(device tun.Device, take func(packet []byte)) {
	const largestPacket = 1 << 16
	buffers, sizes := make([][]byte, device.BatchSize()), make([]int, device.BatchSize())
	for i := range buffers {
		buffers[i] = make([]byte, headroom+largestPacket)
	}
	for {
		count, err := device.Read(buffers, sizes, headroom)
		if err != nil && !errors.Is(err, tun.ErrTooManySegments) {
			return
		}
		for i := range count {
			take(buffers[i][headroom:][:sizes[i]])
		}
	}
}

func writePacket(device tun.Device, packet []byte) {
	buffer := append(make([]byte, headroom, headroom+len(packet)), packet...)
	if _, err := device.Write([][]byte{buffer}, headroom); err != nil {
		log.Printf("a packet is lost: %v", err)
	}
}
