package measure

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

	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport"
)

// A Client runs a test against a server.
type Client struct {
	Target      session.Target
	Plan        session.Plan
	Controllers []session.Controller // the connections take them in turn
	QlogDir     string
	Relay       netip.AddrPort // if set, the data connections go there, and only the control connection straight to the server

	Perf bool // speak [session.PerfProtocol]

	Socket func() net.PacketConn // stands in for real sockets in tests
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
		if controller == session.Stock && c.Plan.DSCP != 0 {
			return fmt.Errorf("%s cannot send a DSCP: on a plain socket, quic-go overwrites it", session.Stock)
		}
	}
	if err := c.validatePerf(); c.Perf && err != nil {
		return err
	}
	return cmp.Or(c.Plan.Validate(), c.Target.Validate())
}

// Run runs the test. If ctx ends first, the outcome has the figures so far and
// the error is [ErrInterrupted]. Any other error is in the outcome too.
func (c *Client) Run(ctx context.Context, watcher result.Watcher) (result.Outcome, error) {
	accounts := newAccounts(&c.Plan, c.controller)
	err := c.run(ctx, accounts, watcher)
	outcome := accounts.outcome()
	if err != nil && ctx.Err() != nil {
		outcome.Interrupted, err = true, session.ErrInterrupted
	}
	if err = session.Explain(err, "server"); err != nil && (!outcome.Interrupted || outcome.Summary == nil) {
		outcome.Error = result.Printable(err.Error())
	}
	return outcome, err
}

func (c *Client) run(ctx context.Context, accounts *accounts, watcher result.Watcher) (err error) {
	if err := c.Validate(); err != nil {
		return err
	}
	qlogs, err := session.OpenQlogDir(c.QlogDir)
	if err != nil {
		return err
	}
	d := session.NewDialer(c.Target)
	defer func() {
		accounts.localFault = d.LocalFault()
		d.Close(err)
		err = cmp.Or(err, qlogs.Failure())
	}()
	if c.Perf {
		return c.runPerf(ctx, d, qlogs, accounts, watcher)
	}
	control, conns, err := c.connect(ctx, d, qlogs)
	if err != nil {
		return err
	}
	watcher.Start(c.describe(d))
	return conduct(ctx, control, &c.Plan, conns, func(client, server *session.Sample) { watcher.Interval(accounts.add(client, server)) })
}

func (c *Client) describe(d *session.Dialer) result.Test {
	return result.Test{
		Time: time.Now().Truncate(time.Second), Server: d.Server.String(), Fingerprint: d.Pin.String(), Verified: c.Target.Verifies(),
		Controller: c.controllerNames(), Connections: c.Plan.Connections, Direction: c.Plan.Direction, DSCP: c.Plan.DSCP,
	}
}

func (c *Client) controller(connection int) session.Controller {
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
func (c *Client) connect(ctx context.Context, d *session.Dialer, qlogs *session.QlogDir) (*session.Channel, []*dataConn, error) {
	id, began := session.NewID(), time.Now()
	plan := c.Plan
	plan.MaySkip = true
	control, first, welcome, err := d.Control(ctx, c.opener(0), c.controlRoute(), &session.Message{Type: session.TypeTest, Session: id, Plan: &plan})
	if err != nil {
		return nil, nil, err
	}
	if welcome.PacketSize != plan.PacketSize || welcome.Burst != plan.Burst || welcome.Window != plan.Window {
		return nil, nil, session.ErrOldServer
	}

	// On a slow link, handshakes that overlap fill the queue with their own retransmissions.
	atOnce := 16 // well within the server's backlog
	if time.Since(began) > 500*time.Millisecond+2*control.Conn.ConnectionStats().MinRTT {
		atOnce = 1
	}
	conns := make([]*dataConn, c.Plan.Connections)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for i := range conns {
		group.Go(func() error {
			tr := first
			if i > 0 {
				socket, err := c.opener(i)(d.Server.Addr())
				if err != nil {
					return err
				}
				tr = d.Transport(socket)
			}
			hello := &session.Message{Type: session.TypeJoin, Session: id, Connection: i}
			joined, err := d.Join(ctx, tr, c.Plan.QUICConfig(qlogs), c.route(d, i), hello)
			if err == nil {
				conns[i] = newDataConn(joined.Conn, joined.Flow)
			} else if errors.Is(err, session.ErrUnreachable) {
				err = c.explainSilence(i)
			}
			return err
		})
	}
	return control, conns, group.Wait()
}

func (c *Client) explainSilence(connection int) error {
	if c.Plan.PacketSize > session.MinPacketSize {
		return fmt.Errorf("the server answers small packets, but not those of %d bytes: the path's MTU is lower", c.Plan.PacketSize)
	}
	return fmt.Errorf("the server answered, but not connection %d", connection+1)
}

func (c *Client) opener(connection int) session.Opener {
	return func(to netip.Addr) (net.PacketConn, error) {
		switch {
		case c.Socket != nil:
			return c.Socket(), nil
		case c.controller(connection) == session.Stock:
			return c.Target.Listen(to, connection)
		}
		socket, err := c.Target.ListenECN(to, connection, ecnsock.WithDSCP(c.Plan.DSCP))
		if err != nil {
			return nil, err
		}
		return transport.Dedicate(socket), nil // the control connection on the first can bear the wait
	}
}

// controlRoute marks the control messages wherever they queue with marked payload.
func (c *Client) controlRoute() session.Route {
	r := session.Route{Client: session.Unmarked, Server: session.Unmarked}
	marked := slices.ContainsFunc(c.Controllers, func(c session.Controller) bool { return c != c.WithoutECN() })
	if marked && c.Plan.Direction.Includes(result.Forward) {
		r.Client = session.Hardy
	}
	if marked && c.Plan.Direction.Includes(result.Reverse) {
		r.Server = session.Hardy
	}
	return r
}

// route leaves a stock connection stock at both ends. Of ours, an end that only receives marks nothing.
func (c *Client) route(d *session.Dialer, connection int) session.Route {
	r := session.Route{To: cmp.Or(c.Relay, d.Server), Client: c.controller(connection), Server: c.controller(connection)}
	switch {
	case r.Client == session.Stock:
	case c.Plan.Direction == result.Forward:
		r.Server = session.Unmarked
	case c.Plan.Direction == result.Reverse:
		r.Client = session.Unmarked
	}
	return r
}
