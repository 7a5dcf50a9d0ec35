// Tunnel is a small VPN for Linux: IP packets in QUIC datagrams, behind a queue that marks.
//
//	tunnel -listen :4433
//	TUNNEL_KEY=... tunnel -connect server.example:4433
//
// Both need root. The server is 10.77.0.1 inside the tunnel, and the client 10.77.0.2.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/quic-go/quic-go"
	"golang.zx2c4.com/wireguard/tun"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

// deviceMTU is the least that IPv6 allows, and fits a datagram once quic-go has made its first probe of the path.
const deviceMTU = 1280

func main() {
	listen := flag.String("listen", "", "be the server, on this `address`")
	connect := flag.String("connect", "", "be the client of the server at this `address`")
	name := flag.String("device", "ecnquic0", "the `name` of the TUN device")
	address := flag.String("address", "", "this end's `prefix` inside the tunnel (default 10.77.0.1/24, or .2 for the client)")
	flag.Parse()
	if (*listen == "") == (*connect == "") || flag.NArg() > 0 {
		log.Fatal("give either -listen or -connect")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if *listen != "" {
		err = runServer(ctx, *listen, *name, cmp.Or(*address, "10.77.0.1/24"))
	} else {
		err = runClient(ctx, *connect, *name, cmp.Or(*address, "10.77.0.2/24"))
	}
	interrupted := ctx.Err() != nil
	stop()
	if !interrupted {
		log.Fatal(err)
	}
}

func runServer(ctx context.Context, listen, name, address string) error {
	text := os.Getenv(keyVariable)
	if text == "" {
		text = newKey()
		log.Printf("start the client with %s=%s", keyVariable, text)
	}
	key, err := parseKey(text)
	if err != nil {
		return err
	}
	listener, err := key.listen(listen)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	device, err := openDevice(name, address)
	if err != nil {
		return err
	}
	defer func() { _ = device.Close() }()
	return serve(ctx, listener, newEndpoint(device))
}

// serve has one client at a time. A new one takes over, since the old one may only have lost its connection.
func serve(ctx context.Context, listener *transport.Listener, end *endpoint) error {
	var present *quic.Conn
	for {
		conn, _, err := listener.Accept(ctx)
		if err != nil {
			return err
		}
		if present != nil {
			_ = present.CloseWithError(0, "another client has connected")
		}
		present = conn
		log.Printf("%v has connected", conn.RemoteAddr())
		go func() { log.Printf("%v has left: %v", conn.RemoteAddr(), end.carry(ctx, conn)) }()
	}
}

func runClient(ctx context.Context, server, name, address string) error {
	key, err := parseKey(os.Getenv(keyVariable))
	if err != nil {
		return err
	}
	conn, err := key.dial(ctx, server, transport.WithAlgorithm(cc.BBR()))
	if err != nil {
		return err
	}
	defer func() { _ = conn.CloseWithError(0, "") }()
	device, err := openDevice(name, address)
	if err != nil {
		return err
	}
	defer func() { _ = device.Close() }()
	log.Printf("connected, as %s on %s", address, name)
	return newEndpoint(device).carry(ctx, conn)
}

func openDevice(name, address string) (tun.Device, error) {
	device, err := tun.CreateTUN(name, deviceMTU)
	if err != nil {
		return nil, fmt.Errorf("cannot create %s, which needs root: %w", name, err)
	}
	if err := errors.Join(ip("address", "add", address, "dev", name), ip("link", "set", name, "up")); err != nil {
		return nil, errors.Join(err, device.Close())
	}
	return device, nil
}

func ip(args ...string) error {
	if out, err := exec.Command("ip", args...).CombinedOutput(); err != nil { //nolint:gosec // they are the user's own flags
		return fmt.Errorf("ip %v: %w: %s", args, err, out)
	}
	return nil
}
