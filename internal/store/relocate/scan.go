package relocate

import (
	"bytes"
	"compress/gzip"
	"io"
	"path/filepath"
	"slices"
)

// maxExpanded bounds what is decompressed in memory to be searched.
const maxExpanded = 1 << 30

// Template is content with its prefix taken out, the same in whichever project it was found.
type Template struct {
	// Data has zeros where the prefix goes.
	Data []byte
	// Offsets are those places, ascending.
	Offsets []int64
	// Bound says why the content is right only for the prefix that it was found in, or is empty.
	Bound string
}

// Scanner finds one prefix. It is safe for concurrent use.
type Scanner struct {
	prefix []byte
	// homes are the spellings of the folder that holds the switch.
	homes [][]byte
	codec codec
}

// NewScanner returns a Scanner for a result of Prefix.
func NewScanner(prefix string) *Scanner {
	home := filepath.Dir(prefix)
	if IsLink(filepath.Base(prefix)) {
		home = filepath.Dir(home)
	}
	s := &Scanner{prefix: []byte(prefix), homes: [][]byte{[]byte(home)}, codec: newCodec()}
	if physical, err := filepath.EvalSymlinks(home); err == nil && physical != home {
		s.homes = append(s.homes, []byte(physical))
	}
	return s
}

// Scan makes a Template of a file's content, which it may overwrite.
func (s *Scanner) Scan(data []byte) Template {
	var t Template
	t.Data, t.Bound = s.exposeMarshalled(data)
	t.Offsets = s.blank(t.Data)
	resigned := len(t.Offsets) == 0 || resign(t.Data)
	switch {
	case t.Bound != "":
	case !resigned:
		t.Bound = "has a code signature that cannot be renewed"
	case s.mentionsProject(t.Data):
		t.Bound = "holds the project's path without its padding"
	case s.gzipMentionsProject(t.Data):
		t.Bound = "holds the project's path in gzip data"
	}
	return t
}

// Fill writes prefix into a Template's data, and renews the ad-hoc signature of a macOS
// binary. The prefix is as long as the one that was scanned for.
func Fill(data []byte, offsets []int64, prefix string) {
	if FillPart(data, 0, offsets, prefix); len(offsets) > 0 {
		resign(data)
	}
}

// FillPart is Fill for the part of the data that starts at start, in a file that does not
// need to be whole.
func FillPart(part []byte, start int64, offsets []int64, prefix string) {
	for _, offset := range offsets {
		if at := offset - start; at < int64(len(part)) && at > -int64(len(prefix)) {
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

// mentionsProject reports whether blanked data still names the project: by its plain
// path, or by a prefix that was escaped, wrapped or cut short.
func (s *Scanner) mentionsProject(data []byte) bool {
	return bytes.Contains(data, []byte("/"+linkStem+"___")) ||
		slices.ContainsFunc(s.homes, func(home []byte) bool { return holdsPath(data, home) })
}

// holdsPath reports whether data holds the path of home or of something below it. A
// home such as "/src" ends many other paths, so it counts only where a path starts or
// before the switch's name.
func holdsPath(data, home []byte) bool {
	topLevel := bytes.LastIndexByte(home, '/') == 0
	for at := 0; ; at++ {
		i := bytes.Index(data[at:], home)
		if i < 0 {
			return false
		}
		at += i
		rest := data[at+len(home):]
		ends := len(rest) == 0 || !inName(rest[0])
		starts := !topLevel || at == 0 || !inName(data[at-1])
		if ends && starts || bytes.HasPrefix(rest, []byte("/"+switchName)) {
			return true
		}
	}
}

// gzipMentionsProject looks inside files such as compressed manual pages.
func (s *Scanner) gzipMentionsProject(data []byte) bool {
	if !bytes.HasPrefix(data, []byte("\x1f\x8b\x08")) {
		return false
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return false
	}
	text, _ := io.ReadAll(io.LimitReader(r, maxExpanded)) // what precedes a fault still counts
	return s.mentionsProject(text)
}
