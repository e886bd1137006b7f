package relocate

import (
	"bytes"
	"compress/gzip"
	"io"
)

// maxExpanded bounds what is decompressed in memory to be searched.
const maxExpanded = 1 << 30

// Template is content with its prefix taken out, the same in whichever prefix it was found.
type Template struct {
	// Data has zeros where the prefix goes.
	Data []byte
	// Offsets are those places, ascending.
	Offsets []int64
	// Pieces are the places of a prefix that is wrapped over several lines.
	Pieces []Piece
	// Bound says why the content is right only for the prefix that it was found in, or is empty.
	Bound string
}

// Scanner finds one prefix. It is safe for concurrent use.
type Scanner struct {
	prefix []byte
	codec  codec
}

// NewScanner returns a Scanner for a prefix. Only for that of a workshop can it tell that
// content is bound by a mention which it could not take out.
func NewScanner(prefix string) *Scanner {
	return &Scanner{prefix: []byte(prefix), codec: newCodec()}
}

// Scan makes a Template of a file's content, which it may overwrite.
func (s *Scanner) Scan(data []byte) Template {
	var t Template
	text := isText(data)
	t.Data, t.Bound = s.exposeMarshalled(data)
	t.Offsets = s.blank(t.Data)
	if text {
		t.Pieces = s.blankPieces(t.Data)
	}
	resigned := len(t.Offsets) == 0 || resign(t.Data)
	switch {
	case t.Bound != "":
	case !resigned:
		t.Bound = "has a code signature that cannot be renewed"
	case mentionsWorkshop(t.Data):
		t.Bound = alteredPrefix
	case gzipMentionsWorkshop(t.Data):
		t.Bound = "holds the prefix in gzip data"
	}
	return t
}

// Fill writes prefix into a Template's data, and renews the ad-hoc signature of a macOS
// binary. The prefix is as long as the one that was scanned for.
func Fill(data []byte, offsets []int64, prefix string) {
	FillPart(data, 0, offsets, prefix)
	if len(offsets) > 0 {
		resign(data)
	}
}

// FillPart is Fill for the part of the data that starts at start, in a file that does not
// need to be whole.
func FillPart(part []byte, start int64, offsets []int64, prefix string) {
	for _, offset := range offsets {
		at := offset - start
		if at < int64(len(part)) && at > -int64(len(prefix)) {
			copy(part[max(at, 0):], prefix[max(-at, 0):])
		}
	}
}

// blank zeroes each occurrence of the prefix and returns where they were.
func (s *Scanner) blank(data []byte) (offsets []int64) {
	for at := 0; ; at += len(s.prefix) {
		i := bytes.Index(data[at:], s.prefix)
		if i < 0 {
			return offsets
		}
		at += i
		clear(data[at : at+len(s.prefix)])
		offsets = append(offsets, int64(at))
	}
}

const alteredPrefix = "holds the prefix escaped or in part"

// mentionsWorkshop reports whether blanked data still names the workshop.
func mentionsWorkshop(data []byte) bool { return bytes.Contains(data, []byte(marker)) }

// gzipMentionsWorkshop looks inside files such as compressed manual pages.
func gzipMentionsWorkshop(data []byte) bool {
	if !bytes.HasPrefix(data, []byte("\x1f\x8b\x08")) {
		return false
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return false
	}
	text, _ := io.ReadAll(io.LimitReader(r, maxExpanded)) // what precedes a fault still counts
	return mentionsWorkshop(text)
}
