package relocate

import (
	"bytes"
	"strings"
)

// A text file may wrap a long line in the middle of the prefix. autoconf's config.status does:
// it ends the line with a quote and a backslash, and starts the next with a quote. As all
// prefixes have one length, the line would have been wrapped at the same place for any other,
// so each piece can be replaced by the same piece of the new prefix.

const (
	// gapCharacters are those that may stand between two pieces. No prefix holds one.
	gapCharacters = "\n\r\t \\\"'^"
	maxGap        = 100
	// textProbe is how much of a file must be free of zero bytes for it to count as text.
	textProbe = 512
)

// Piece is the place of a part of the prefix, prefix[From:To].
type Piece struct {
	Offset int64 `json:"offset"`
	From   int   `json:"from"`
	To     int   `json:"to"`
}

// FillPieces writes the pieces of prefix into the part of a Template's data that begins at start.
func FillPieces(part []byte, start int64, pieces []Piece, prefix string) {
	for _, piece := range pieces {
		FillPart(part, start, []int64{piece.Offset}, prefix[piece.From:piece.To])
	}
}

func isText(data []byte) bool { return bytes.IndexByte(data[:min(len(data), textProbe)], 0) < 0 }

// blankPieces zeroes each occurrence of the prefix that a line break cuts, and returns the
// pieces. It finds those of which at least the first or the second half is whole.
func (s *Scanner) blankPieces(data []byte) (all []Piece) {
	half := len(s.prefix) / 2
	for _, from := range []int{0, half} {
		for at := 0; ; at++ {
			i := bytes.Index(data[at:], s.prefix[from:from+half])
			if i < 0 {
				break
			}
			at += i
			pieces := s.piecesAt(data, s.startBefore(data, at, from))
			for _, piece := range pieces {
				clear(data[piece.Offset:][:piece.To-piece.From])
			}
			all = append(all, pieces...)
		}
	}
	return all
}

// startBefore returns where the prefix would begin if its byte number count were at data[at].
func (s *Scanner) startBefore(data []byte, at, count int) int {
	for limit := at - count - maxGap; count > 0 && at > max(limit, 0); {
		at--
		if !isGap(data[at]) {
			count--
		}
	}
	return at
}

// piecesAt returns the pieces of the prefix that begins at data[at], or nil if none does.
func (s *Scanner) piecesAt(data []byte, at int) (pieces []Piece) {
	for from := 0; ; {
		to := from
		for to < len(s.prefix) && at+to-from < len(data) && data[at+to-from] == s.prefix[to] {
			to++
		}
		if to == from {
			return nil
		}
		pieces = append(pieces, Piece{int64(at), from, to})
		if to == len(s.prefix) {
			return pieces
		}
		gap := at + to - from
		for at = gap; at < len(data) && at-gap < maxGap && isGap(data[at]); {
			at++
		}
		if bytes.IndexByte(data[gap:at], '\n') < 0 {
			return nil
		}
		from = to
	}
}

func isGap(c byte) bool { return strings.IndexByte(gapCharacters, c) >= 0 }
