package result

// An entry is a run, or an element of a list. Each takes a hundred bytes of memory or more, however
// little of the file it takes. So the limit on a file's size bounds memory only with a limit on entries.

import (
	"bytes"
	"fmt"
)

const (
	// The shortest interval that ecnperf or iperf3 writes has over 80 bytes.
	bytesPerEntry = 64
	// A file may have this many entries besides, such as the short samples of a lab's link.
	spareEntries = 1 << 14
)

var errHollow = fmt.Errorf("%w: it has more intervals, runs or other entries than one for each %d bytes, so most of them are empty", ErrForeign, bytesPerEntry)

func entriesAllowed(fileSize int) int { return spareEntries + fileSize/bytesPerEntry }

// countElements counts the elements of all the arrays in valid JSON. It leaves out an RTT's distribution, whose numbers are short and cheap.
func countElements(document []byte) (count int) {
	var (
		isCounted []bool // for each array and object that is open
		lastText  []byte
	)
	for i := 0; i < len(document); i++ {
		switch document[i] {
		case '"':
			start := i + 1
			for i++; document[i] != '"'; i++ {
				if document[i] == '\\' {
					i++
				}
			}
			lastText = document[start:i]
		case '{':
			isCounted = append(isCounted, false)
		case '[':
			isCounted = append(isCounted, !bytes.Equal(lastText, []byte("rtt_cdf_ms")))
			count++
		case '}', ']':
			isCounted = isCounted[:len(isCounted)-1]
		case ',':
			if isCounted[len(isCounted)-1] {
				count++
			}
		}
	}
	return count
}
