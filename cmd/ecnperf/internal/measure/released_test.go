package measure

// The peers here say only what the recorded protocol has, byte for byte.

import (
	"encoding/binary"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
)

// say sends the recorded message that has the given text in it, with any edits.
func say(t *testing.T, stream io.Writer, text string, edits ...string) {
	recorded, err := os.ReadFile("../session/testdata/version1.jsonl")
	testkit.Check(t, err)
	for line := range strings.Lines(string(recorded)) {
		if strings.Contains(line, text) {
			line = strings.NewReplacer(edits...).Replace(line)
			_, _ = stream.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(line))), line...))
			return
		}
	}
	t.Errorf("no message has %s", text)
}

func TestTheReleasedClientIsServed(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		control, data := b.rawChannel(), b.rawChannel()
		for _, step := range []struct {
			on   *session.Channel
			text string
			want session.MessageType
		}{{control, `"bytes":1048576`, session.TypeWelcome}, {data, `"join"`, session.TypeWelcome}, {control, `"start"`, session.TypeStarted}} {
			say(t, step.on.Stream, step.text, `"connection":1`, `"connection":0`, `"plan":{`, `"plan":{"may_skip":true,`)
			_, err := step.on.Expect(t.Context(), step.want)
			testkit.Check(t, err)
		}
		stream, err := data.Conn.AcceptUniStream(t.Context())
		testkit.Check(t, err)
		size, _ := io.Copy(io.Discard, stream)
		say(t, control.Stream, `"stop"`)
		if m, err := control.Expect(t.Context(), session.TypeSample); err != nil || size != 1<<20 || !m.Sample.Last || m.Sample.Connections[0].Sender.Sent == 0 {
			t.Errorf("%d bytes, %+v, %v", size, m, err)
		}
	})
}

func TestAnOlderClientIsToldToUpgrade(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		control := b.rawChannel()
		say(t, control.Stream, `"bytes":1048576`)
		_, err := control.Expect(t.Context(), session.TypeWelcome)
		testkit.WantError(t, err, "too old: upgrade it")
	})
}

func serveAsReleased(t *testing.T, conn *quic.Conn) {
	stream, err := conn.AcceptStream(t.Context())
	for err == nil {
		var m *session.Message
		switch m, err = session.ReadMessage(stream, session.DefaultLimits().Message); {
		case err != nil:
		case m.Type == session.TypeStart:
			say(t, stream, `"started"`)
			time.Sleep(time.Second)
			say(t, stream, `"sample"`, `"omitted":true,`, "", `"error":"why",`, "")
		default:
			say(t, stream, `"welcome"`)
		}
	}
}

func TestTheReleasedServerIsUnderstood(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		b.ServerTLS.NextProtos = []string{"ecnperf/reno", "ecnperf/reno-noecn", "ecnperf/prague"}
		c, released := b.client(), b.Listener()
		go func() {
			for conn, err := released.Accept(t.Context()); err == nil; conn, err = released.Accept(t.Context()) {
				go serveAsReleased(t, conn)
			}
		}()
		c.Target.Port, c.Plan.Duration, c.Plan.Direction = session.AddrPort(released.Addr()).Port(), time.Second, result.Both
		if r := mustRun(t, c); r.Forward.Bytes != 125000 || r.Reverse.CEMarks != 5 {
			t.Errorf("%+v and %+v", r.Forward, r.Reverse)
		}
		c.Plan.PacketSize = 1300
		wantRefusal(t, c, "too old: upgrade it")
		c.Plan.PacketSize, c.Controllers = 0, []session.Controller{"cubic-rapid"}
		wantRefusal(t, c, "too old: upgrade it")
		c.Plan.Direction = result.Forward // so only the client needs the controller
		if r := mustRun(t, c); r.Summary.PacketsECT == 0 {
			t.Errorf("%+v", r.Summary)
		}
	})
}
