package render

import (
	"fmt"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

var reasons = map[cc.Reason]string{
	cc.Bleached:   "the path clears the ECN field, or the receiver cannot read it",
	cc.Remarked:   "the path changes one ECT codepoint into the other",
	cc.BlackHole:  "the path drops ECN-capable packets and passes the others",
	cc.AllCE:      "the path marks every packet CE, however slowly they are sent",
	cc.BadCounts:  "the receiver's ECN counts do not fit what was sent",
	cc.HidesMarks: "the receiver or the path reports CE marks as unmarked",
}

// ECNVerdict says in words whether ECN worked and, if not, why.
func ECNVerdict(s *result.Summary) string {
	switch e := s.ECN; {
	case e.State == cc.ECNCapable && s.Stalled > 0 && s.Holds == 0:
		return fmt.Sprintf("The transfer stalled: nothing arrived in the last %.0f s. ecnperf probe checks the path, and -l 1200 sends smaller packets.", s.Stalled)
	case e.State == cc.ECNCapable && e.RecoveredFrom != "":
		return fmt.Sprintf("ECN failed for a time (%s) and then worked again.", explain(e.RecoveredFrom))
	case e.State == cc.ECNCapable && s.CEMarks > 0:
		return fmt.Sprintf("ECN worked on this path: it signalled congestion with %s.", result.Plural(s.CEMarks, "CE mark"))
	case e.State == cc.ECNCapable && s.PacketsLost > 0:
		return "ECN worked on this path, but no queue used it: packets were lost and none was marked."
	case e.State == cc.ECNCapable:
		return "ECN worked on this path. No queue marked a packet."
	case e.State == cc.ECNFailed && e.Reason == "":
		return "ECN did not work on this path. quic-go's own controller gives no reason; ecnperf probe does."
	case e.State == cc.ECNFailed:
		return fmt.Sprintf("ECN did not work on this path (%s). The sender went on by loss alone.", explain(e.Reason))
	case e.State == "":
		return "The result does not say whether ECN was used."
	case e.State == cc.ECNDisabled:
		return "ECN was turned off for this test."
	case e.State == cc.ECNUnsupported:
		return "ECN was not used: it is unsupported on the sender's system."
	}
	return "ECN is unproven: no ECN-capable packet was acknowledged intact before the test ended."
}

func localFaultWords(f *result.LocalFault) string {
	return fmt.Sprintf("The client's own network refused %s (%s). Those packets count as lost.", result.Plural(f.Writes, "write"), result.Printable(f.Cause))
}

func explain(reason cc.Reason) string {
	if words, known := reasons[reason]; known {
		return string(reason) + ": " + words
	}
	return result.Printable(string(reason))
}

// brief is the state for a table's cell.
func brief(e result.ECN) string {
	if e.Reason != "" {
		return result.Printable(string(e.Reason))
	}
	return result.Printable(string(e.State))
}

func directionWords(d result.Direction) string {
	switch d {
	case result.Forward:
		return "client to server"
	case result.Reverse:
		return "server to client"
	case result.Both:
	}
	return "both ways"
}

// describe says in a line what the test did.
func describe(t *result.Test) string {
	controller := t.Controller
	if t.ReceiverOnly() {
		controller = "the server's own controller"
	}
	return result.Printable(fmt.Sprintf("%s, %s, %s", controller, result.Plural(t.Connections, "connection"), directionWords(t.Direction)))
}

func identity(fingerprint string, verified bool) string {
	if verified {
		return "Server verified: certificate " + result.Printable(fingerprint)
	}
	return "Server unverified (check it with --pin or --ca): certificate " + result.Printable(fingerprint)
}

// limitWords names the limit that held for the most time.
func limitWords(l *result.Limited) string {
	switch most := max(l.Network, l.Application, l.FlowControl); most {
	case l.Network:
		return fmt.Sprintf("the network, for %v of the time", most)
	case l.FlowControl:
		return fmt.Sprintf("the receiver's window, for %v of the time: raise it with -w", most)
	default:
		return fmt.Sprintf("the sender itself (-b, or its processor), for %v of the time", most)
	}
}
