package measure

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

func (c *Client) validatePerf() error {
	switch p := &c.Plan; {
	case p.Direction == result.Both:
		return errors.New("--perf goes one way at a time: its server answers only once the upload has ended")
	case p.Bitrate != 0:
		return errors.New("--perf has no bitrate to ask a server for")
	case p.Bytes > 0 && p.Omit > 0:
		return errors.New("--perf takes -O with -t, but not with -n")
	case p.Direction == result.Reverse && (p.DSCP != 0 || p.PacketSize != 0):
		return errors.New("--perf cannot ask a server for a DSCP or a packet size")
	case p.Direction == result.Forward && p.Window != 0:
		return errors.New("--perf cannot set a server's receive window: -w needs -R")
	}
	return nil
}

func (c *Client) runPerf(ctx context.Context, d *session.Dialer, qlogs *session.QlogDir, accounts *accounts, watcher result.Watcher) error {
	conns, err := c.connectPerf(ctx, d, qlogs)
	if err != nil {
		return err
	}
	test, uploading := c.describe(d), c.Plan.Direction == result.Forward
	if test.Protocol = result.Perf; !uploading {
		test.Controller = "unknown"
		for _, f := range accounts.flows {
			f.controller = "unknown"
		}
	}
	watcher.Start(test)

	measuring, stop := context.WithCancel(ctx)
	defer stop()
	e := startEndpoint(measuring, &c.Plan, nil, conns, uploading, false)
	var transfers errgroup.Group
	for i, conn := range conns {
		transfers.Go(func() error {
			err := conn.transferPerf(measuring, &c.Plan, c.Plan.Share(i), e.start)
			if err != nil && measuring.Err() == nil {
				stop()
				return fmt.Errorf("connection %d: %w", i+1, session.Explain(err, "server"))
			}
			return nil
		})
	}
	ended := make(chan error, 1)
	go func() { ended <- transfers.Wait(); stop() }()
	last := e.measure(measuring, func(s *session.Sample) { watcher.Interval(accounts.add(s, s)) })
	if uploading { // it is measured until the server has all of it, which is after the plan's end
		<-measuring.Done()
		drained := e.sample(last.Omitted, true)
		drained.Absorb(last)
		last = drained
	}
	stop()
	watcher.Interval(accounts.add(last, last))
	return cmp.Or(<-ended, ctx.Err())
}

func (c *Client) connectPerf(ctx context.Context, d *session.Dialer, qlogs *session.QlogDir) (conns []*dataConn, err error) {
	for i := range c.Plan.Connections {
		var conn *quic.Conn
		if config := c.Plan.QUICConfig(qlogs); i == 0 {
			conn, _, err = d.Reach(ctx, c.opener(0), session.PerfProtocol, config)
		} else if socket, failure := c.opener(i)(d.Server.Addr()); failure == nil {
			conn, err = d.Dial(ctx, d.Transport(socket), d.Server, session.PerfProtocol, config)
		} else {
			err = failure
		}
		if err != nil {
			return nil, err
		}
		flow, err := c.route(d, i).Client.Attach(conn)
		if err != nil {
			return nil, cmp.Or(context.Cause(conn.Context()), err)
		}
		conns = append(conns, newDataConn(conn, flow))
	}
	return conns, nil
}

// transferPerf makes one request. Of an upload, it counts the bytes as they are sent: the server reports none.
func (c *dataConn) transferPerf(ctx context.Context, plan *session.Plan, size cc.Bytes, start time.Time) error {
	stream, err := c.conn.OpenStreamSync(ctx)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = stream.SetDeadline(time.Now()) })()
	var upload, download uint64 = 0, math.MaxUint64 // which the draft takes for no limit
	if plan.Bytes > 0 {
		download = uint64(size)
	}
	if plan.Direction == result.Forward {
		upload, download = download, 0
	}
	err = binary.Write(stream, binary.BigEndian, download)
	for err == nil && upload > 0 && (plan.Duration == 0 || time.Since(start) < plan.Omit+plan.Duration) {
		// A write returns once it is sent, so a round trip's worth keeps the count and the end on time.
		var n int
		n, err = stream.Write(zeros[:min(upload, uint64(min(max(c.flow.Stats().Window/2, 4096), cc.Bytes(len(zeros)))))])
		upload -= uint64(n)
		c.received.Add(int64(n))
	}
	switch err = cmp.Or(err, stream.Close()); {
	case err != nil:
		return err
	case plan.Direction == result.Forward:
		_ = stream.SetReadDeadline(time.Now().Add(session.Endurance))
		if err = ctx.Err(); err == nil {
			_, err = io.Copy(io.Discard, stream)
		}
		return err
	}
	if err = c.drain(stream, func(cc.Bytes) {}); err == nil && uint64(c.received.Load()) != download {
		err = fmt.Errorf("the server ended its response after %d bytes", c.received.Load())
	}
	return err
}
