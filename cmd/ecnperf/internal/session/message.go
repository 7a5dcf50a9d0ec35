package session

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

// ProtocolVersion changes only if old peers could not follow. New keys need no new version.
const ProtocolVersion = 1

// A MessageType names a step of the protocol.
type MessageType string

// A client's first message on a connection.
const (
	TypeTest  MessageType = "test"
	TypeProbe MessageType = "probe"
	TypeJoin  MessageType = "join"
)

// From the client.
const (
	TypeStart MessageType = "start"
	TypeStop  MessageType = "stop"
)

// From the server.
const (
	TypeWelcome  MessageType = "welcome"
	TypeStarted  MessageType = "started"
	TypeSample   MessageType = "sample"
	TypeReceived MessageType = "received"
	TypeTally    MessageType = "tally"
)

// A Message is one step of the control protocol. Its type says which other fields it has.
type Message struct {
	Type       MessageType `json:"type"`
	Version    int         `json:"version,omitempty"`
	Session    ID          `json:"session,omitzero"`
	Token      string      `json:"token,omitempty"`
	Plan       *Plan       `json:"plan,omitempty"`
	Connection int         `json:"connection,omitempty"`
	Sample     *Sample     `json:"sample,omitempty"`
	Tally      *Tally      `json:"tally,omitempty"`
	PacketSize cc.Bytes    `json:"packet_size,omitempty"` // in a welcome: the plan's, if the server knows of that key
	Burst      Burst       `json:"burst,omitempty"`       // the same
	Window     cc.Bytes    `json:"window,omitempty"`      // the same
}

// An ID is a secret that ties a test's connections, or a probe's datagrams, to its control connection.
type ID [16]byte

// NewID returns one that nobody can guess.
func NewID() (id ID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

// MarshalText writes hex digits.
func (id ID) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, id[:]), nil }

// UnmarshalText reads hex digits.
func (id *ID) UnmarshalText(text []byte) error {
	if hex.DecodedLen(len(text)) != len(id) {
		return errors.New("a session ID has 32 hex digits")
	}
	_, err := hex.Decode(id[:], text)
	return err
}

const lengthSize = 4

func writeMessage(w io.Writer, m *Message) error {
	body, err := json.Marshal(m)
	if err == nil {
		_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	}
	return err
}

// ReadMessage reads one message of at most limit bytes.
func ReadMessage(r io.Reader, limit cc.Bytes) (*Message, error) {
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
	m := new(Message)
	if err := json.Unmarshal(body, m); err != nil {
		return nil, fmt.Errorf("malformed control message: %w", err)
	}
	return m, nil
}
