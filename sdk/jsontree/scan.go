package jsontree

import (
	"math/bits"
	"unicode/utf8"
)

// spelling says how a string's text relates to its value.
type spelling uint8

const (
	plain   spelling = iota // the text is the value
	escaped                 // it has short escapes; two such strings are equal only if their text is
	odd                     // it has \u, \/ or invalid UTF-8, so other text may mean the same
	broken
)

func skipSpace(text []byte, pos int) int {
	for pos < len(text) && text[pos] <= ' ' && 1<<text[pos]&uint64(1<<' '|1<<'\n'|1<<'\r'|1<<'\t') != 0 {
		pos++
	}
	return pos
}

// scanString starts after the opening quote and returns the position after the
// closing one, or that of the fault.
func scanString(text []byte, pos int) (int, spelling) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	found := plain
	for {
		// Eight bytes at a time, up to a quote, backslash, control or non-ASCII byte.
		for pos+8 <= len(text) {
			b := text[pos : pos+8 : pos+8]
			word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
				uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
			special := (((word ^ ones*'"') - ones) | ((word ^ ones*'\\') - ones) | (word - ones*' ') | word) & highs
			if special != 0 {
				pos += bits.TrailingZeros64(special) / 8
				break
			}
			pos += 8
		}
		if pos >= len(text) {
			return pos, broken
		}
		switch c := text[pos]; {
		case c == '"':
			return pos + 1, found
		case c == '\\':
			length, escape := scanEscape(text[pos:])
			if escape == broken {
				return pos, broken
			}
			pos, found = pos+length, max(found, escape)
		case c < ' ':
			return pos, broken
		case c < utf8.RuneSelf:
			pos++
		default:
			_, size := utf8.DecodeRune(text[pos:])
			if size == 1 {
				found = odd
			}
			pos += size
		}
	}
}

func scanEscape(text []byte) (int, spelling) {
	if len(text) < 2 {
		return 0, broken
	}
	switch text[1] {
	case '"', '\\', 'b', 'f', 'n', 'r', 't':
		return 2, escaped
	case '/':
		return 2, odd
	}
	if unicodeEscape(text) < 0 {
		return 0, broken
	}
	return 6, odd
}

// scanLiteral reads a number, true, false or null. Missing means none is there.
func scanLiteral(text []byte, pos int) (int, Kind) {
	switch rest := text[pos:]; {
	case len(rest) >= 4 && string(rest[:4]) == "true":
		return pos + 4, True
	case len(rest) >= 5 && string(rest[:5]) == "false":
		return pos + 5, False
	case len(rest) >= 4 && string(rest[:4]) == "null":
		return pos + 4, Null
	}
	if text[pos] == '-' {
		pos++
	}
	end := skipDigits(text, pos)
	if end == pos || text[pos] == '0' && end > pos+1 {
		return pos, Missing
	}
	if end < len(text) && text[end] == '.' {
		pos = end + 1
		if end = skipDigits(text, pos); end == pos {
			return pos, Missing
		}
	}
	if end < len(text) && text[end]|0x20 == 'e' {
		pos = end + 1
		if pos < len(text) && (text[pos] == '+' || text[pos] == '-') {
			pos++
		}
		if end = skipDigits(text, pos); end == pos {
			return pos, Missing
		}
	}
	return end, Number
}

func skipDigits(text []byte, pos int) int {
	for pos < len(text) && text[pos]-'0' <= 9 {
		pos++
	}
	return pos
}
