package perf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/report"
)

// A Client runs a test against a server.
type Client struct {
	Target      Target
	Plan        Plan
	Controllers []Controller // the connections take them in turn
	QlogDir     string
	Relay       netip.AddrPort // if set, the data connections go there, and only the control connection straight to the server

	socket func() net.PacketConn // stands in for real sockets in tests
}

// Validate returns what is wrong with c, if anything, without touching the network.
func (c *Client) Validate() error {
	if len(c.Controllers) == 0 {
		return errors.New("no controller is named")
	}
	for _, controller := range c.Controllers {
		if err := controller.Validate(); err != nil {
			return err
		}
		if controller == Stock && c.Plan.DSCP != 0 {
			return fmt.Errorf("%s cannot send a DSCP: on a plain socket, quic-go overwrites it", Stock)
		}
	}
	return cmp.Or(c.Plan.Validate(), c.Target.Validate())
}

// Run runs the test. If ctx ends first, the outcome has the figures so far and
// the error is [ErrInterrupted]. Any other error is in the outcome too.
func (c *Client) Run(ctx context.Context, watcher report.Watcher) (report.Outcome, error) {
	accounts := newAccounts(&c.Plan, c.controller)
	err := c.run(ctx, accounts, watcher)
	outcome := accounts.outcome()
	if err != nil && ctx.Err() != nil {
		outcome.Interrupted, err = true, ErrInterrupted
	}
	if err = explain(err, "server"); err != nil && (!outcome.Interrupted || outcome.Summary == nil) {
		outcome.Error = report.Printable(err.Error())
	}
	return outcome, err
}

func (c *Client) run(ctx context.Context, accounts *accounts, watcher report.Watcher) (err error) {
	if err := c.Validate(); err != nil {
		return err
	}
	qlogs, err := openQlogDir(c.QlogDir)
	if err != nil {
		return err
	}
	d, err := newDialer(ctx, c.Target)
	if err != nil {
		return err
	}
	defer func() {
		d.close(err)
		err = cmp.Or(err, qlogs.failure())
	}()
	control, conns, err := c.connect(ctx, d, qlogs)
	if err != nil {
		return err
	}
	watcher.Start(report.Test{
		Time: time.Now().Truncate(time.Second), Server: d.server.String(), Fingerprint: d.Pin.String(), Verified: c.Target.verifies(),
		Controller: c.controllerNames(), Connections: c.Plan.Connections, Direction: c.Plan.Direction, DSCP: c.Plan.DSCP,
	})
	return conduct(ctx, control, &c.Plan, conns, func(client, server *sample) { watcher.Interval(accounts.add(client, server)) })
}

func (c *Client) controller(connection int) Controller {
	return c.Controllers[connection%len(c.Controllers)]
}

func (c *Client) controllerNames() string {
	var names []string
	for _, controller := range slices.Compact(slices.Clone(c.Controllers)) {
		names = append(names, string(controller))
	}
	return strings.Join(names, "+")
}

// connect gives each data connection a socket of its own, so that queues and
// routers see separate flows. The control connection shares the first.
func (c *Client) connect(ctx context.Context, d *dialer, qlogs *qlogDir) (*channel, []*dataConn, error) {
	transports := make([]*quic.Transport, c.Plan.Connections)
	for i := range transports {
		socket, err := c.open(d, c.controller(i))
		if err != nil {
			return nil, nil, err
		}
		transports[i] = d.transport(socket)
	}
	session := newSessionID()
	control, err := d.control(ctx, transports[0], &message{Type: typeTest, Session: session, Plan: &c.Plan})
	if err != nil {
		return nil, nil, err
	}

	conns := make([]*dataConn, len(transports))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16) // well within the server's backlog
	for i, tr := range transports {
		group.Go(func() error {
			config := quicConfig(qlogs)
			config.KeepAlivePeriod = patience
			ch, flow, err := d.connect(ctx, tr, config, c.route(d, i), &message{Type: typeJoin, Session: session, Connection: i})
			if err == nil {
				conns[i] = newDataConn(ch.conn, flow)
			}
			return err
		})
	}
	return control, conns, group.Wait()
}

func (c *Client) open(d *dialer, controller Controller) (net.PacketConn, error) {
	switch {
	case c.socket != nil:
		return c.socket(), nil
	case controller == Stock:
		return d.listen()
	}
	return d.listenECN(ecnsock.WithDSCP(c.Plan.DSCP))
}

// route leaves a stock connection stock at both ends. Of ours, an end that only receives marks nothing.
func (c *Client) route(d *dialer, connection int) route {
	r := route{to: cmp.Or(c.Relay, d.server), client: c.controller(connection), server: c.controller(connection)}
	switch {
	case r.client == Stock:
	case c.Plan.Direction == report.Forward:
		r.server = unmarked
	case c.Plan.Direction == report.Reverse:
		r.client = unmarked
	}
	return r
}
