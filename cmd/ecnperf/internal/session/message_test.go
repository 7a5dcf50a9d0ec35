package session

import (
	"bytes"
	"encoding/binary"
	"os"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit"
)

func framed(body string) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...)
}

// version1 returns one message of each type, as version 1 of the protocol writes it.
func version1(tb testing.TB) []string {
	data, err := os.ReadFile("testdata/version1.jsonl")
	testkit.Check(tb, err)
	return strings.Split(strings.TrimSpace(string(data)), "\n")
}

func TestVersion1MessagesKeepTheirMeaning(t *testing.T) {
	for _, body := range version1(t) {
		m, err := ReadMessage(bytes.NewReader(framed(body)), MaxServerMessage)
		testkit.Check(t, err)
		var again bytes.Buffer
		testkit.Check(t, writeMessage(&again, m))
		if !bytes.Equal(again.Bytes(), framed(body)) {
			t.Errorf("%s\nis written again as\n%q", body, again.Bytes())
		}
	}
}
