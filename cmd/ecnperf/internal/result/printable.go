package result

import (
	"strconv"
	"strings"
	"unicode"
)

// Printable makes text from a peer or a file safe for a terminal: one line of
// bounded length, with control and direction characters spelt out.
func Printable(text string) string {
	const limit = 1000
	var b strings.Builder
	for _, r := range text {
		switch {
		case b.Len() >= limit:
			return b.String() + "…"
		case unicode.IsPrint(r):
			b.WriteRune(r)
		default:
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}
