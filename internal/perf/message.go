package perf

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/ecnquic/ecnquic/cc"
)

// protocolVersion changes only if old peers could not follow. New keys need no new version.
const protocolVersion = 1

type messageType string

const (
	// A client's first message on a connection.
	typeTest  messageType = "test"
	typeProbe messageType = "probe"
	typeJoin  messageType = "join"

	// From the client.
	typeStart messageType = "start"
	typeStop  messageType = "stop"

	// From the server.
	typeWelcome  messageType = "welcome"
	typeStarted  messageType = "started"
	typeSample   messageType = "sample"
	typeReceived messageType = "received"
	typeTally    messageType = "tally"
)

// A message is one step of the control protocol. Its type says which other fields it has.
type message struct {
	Type       messageType `json:"type"`
	Version    int         `json:"version,omitempty"`
	Session    sessionID   `json:"session,omitzero"`
	Token      string      `json:"token,omitempty"`
	Plan       *Plan       `json:"plan,omitempty"`
	Connection int         `json:"connection,omitempty"`
	Sample     *sample     `json:"sample,omitempty"`
	Tally      *tally      `json:"tally,omitempty"`
}

// A sessionID is a secret that ties a test's connections, or a probe's datagrams, to its control connection.
type sessionID [16]byte

func newSessionID() (id sessionID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

func (id sessionID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

func (id *sessionID) UnmarshalText(text []byte) error {
	if hex.DecodedLen(len(text)) != len(id) {
		return errors.New("a session ID has 32 hex digits")
	}
	_, err := hex.Decode(id[:], text)
	return err
}

const lengthSize = 4

func writeMessage(w io.Writer, m *message) error {
	body, err := json.Marshal(m)
	if err == nil {
		_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	}
	return err
}

func readMessage(r io.Reader, limit cc.Bytes) (*message, error) {
	var length [lengthSize]byte
	if _, err := io.ReadFull(r, length[:]); err != nil {
		return nil, err
	}
	size := cc.Bytes(binary.BigEndian.Uint32(length[:]))
	if size > limit {
		return nil, refuse(codeLimit, "a control message of %d bytes is over the limit of %d", size, limit)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return nil, err
	}
	m := new(message)
	if err := json.Unmarshal(body, m); err != nil {
		return nil, fmt.Errorf("malformed control message: %w", err)
	}
	return m, nil
}
