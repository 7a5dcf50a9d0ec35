package result

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
)

// A piece of a file is a JSON document, one that is broken, or lines of text.
type piece struct {
	document json.RawMessage
	err      error
	text     string // the first line
	lines    int
}

// opening finds a document after a broken one. A run that was killed leaves no newline before the next.
var opening = regexp.MustCompile(`\{\s*"(schema"|event"|start":\s*\{)`)

// split cuts up a file to which several runs, and their error output, may have been appended.
func split(rest []byte) (pieces []piece, err error) {
	allowed, elements := entriesAllowed(len(rest)), 0
	for rest = bytes.TrimSpace(rest); len(rest) > 0 && len(pieces)+elements <= allowed; rest = bytes.TrimSpace(rest) {
		if rest[0] != '{' {
			line, _, _ := bytes.Cut(rest, []byte("\n"))
			if at := bytes.IndexByte(line, '{'); at > 0 && opens(rest[at:]) { // as after a terminal's ^C
				line = line[:at]
			}
			pieces, rest = appendLine(pieces, bytes.TrimSpace(line)), rest[len(line):]
			continue
		}
		var p piece
		decoder := json.NewDecoder(bytes.NewReader(rest))
		p.err = decoder.Decode(&p.document)
		end := int(decoder.InputOffset())
		if p.err != nil {
			end = len(rest)
			if next := opening.FindIndex(rest[1:]); next != nil {
				end = 1 + next[0]
			}
			if err := json.NewDecoder(bytes.NewReader(rest[:end])).Decode(new(json.RawMessage)); errors.Is(err, io.ErrUnexpectedEOF) {
				p.err = ErrTruncated
			}
		}
		elements += countElements(p.document)
		pieces, rest = append(pieces, p), rest[end:]
	}
	if len(pieces)+elements > allowed {
		return nil, errHollow
	}
	return pieces, nil
}

// appendLine joins lines that will only be counted, so that a long log takes no memory.
func appendLine(pieces []piece, line []byte) []piece {
	last := len(pieces) - 1
	if last >= 0 && pieces[last].lines > 0 && !strings.Contains(pieces[last].text, iperfError) && !bytes.Contains(line, []byte(iperfError)) {
		pieces[last].lines++
		return pieces
	}
	return append(pieces, piece{text: string(line), lines: 1})
}

func opens(data []byte) bool {
	const longest = 64
	at := opening.FindIndex(data[:min(len(data), longest)])
	return at != nil && at[0] == 0
}

// notANumber matches what C's printf writes for one, as the value of a key.
var notANumber = regexp.MustCompile(`([^\\]":\s*)-?(?i:nan(?:\(\w*\))?|inf(?:inity)?)(\s*[,}])`)

// withoutNaNs makes such values null, which reads as absent.
func withoutNaNs(data []byte) []byte { return notANumber.ReplaceAll(data, []byte("${1}null$2")) }

// IsIn reports whether the start of a file holds JSON, or a result after some text.
func IsIn(head []byte) bool {
	head = bytes.TrimSpace(head)
	return bytes.HasPrefix(head, []byte("{")) || !bytes.HasPrefix(head, []byte("<")) && opening.Match(head)
}
