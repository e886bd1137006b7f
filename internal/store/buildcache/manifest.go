package buildcache

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/opamx/opamx/internal/store/relocate"
)

const (
	manifestName = "manifest"
	// A header starts the first line. The digest of the JSON that follows ends it. Format 2 adds
	// pieces and additions, and is written only for a build that has one of them.
	header1 = "opamx build 1 "
	header2 = "opamx build 2 "
)

// manifest describes an entry.
type manifest struct {
	Key Key `json:"key"`
	// Prefix is set if the build fits no other; Bound then says why.
	Prefix       string `json:"prefix,omitempty"`
	Bound        string `json:"bound,omitempty"`
	PrefixLength int    `json:"prefix-length"`
	ContentID    string `json:"content-id"`
	// Found and Floor are as in Result.
	Found string `json:"found,omitempty"`
	Floor string `json:"floor,omitempty"`
	// Records are sorted by path, and include every parent folder.
	Records         []record         `json:"files"`
	Metadata        []byte           `json:"metadata,omitempty"`
	MetadataOffsets []int64          `json:"metadata-offsets,omitempty"`
	Additions       []storedAddition `json:"additions,omitempty"`

	// header is the first line as it was read, which tells two builds of one key apart.
	header string
}

// record is a File as stored. The content of a regular file is in the entry's file that is
// named for the record's index. Offsets are the prefix's places in the content or in Link.
type record struct {
	File
	Offsets []int64          `json:"offsets,omitempty"`
	Pieces  []relocate.Piece `json:"pieces,omitempty"`
}

func (r record) holdsPrefix() bool { return len(r.Offsets)+len(r.Pieces) > 0 }

// storedAddition is an Addition with zeros in place of the prefix.
type storedAddition struct {
	Addition
	Offsets []int64 `json:"offsets,omitempty"`
}

func blobPath(dir string, index int) string { return dir + "/" + strconv.Itoa(index) }

func (m *manifest) id() string {
	if m.Prefix != "" {
		return IDs(m.Key, m.Prefix)[0]
	}
	return m.Key.Sum()
}

// fits reports whether the build works in prefix.
func (m *manifest) fits(prefix string) bool {
	if m.Prefix != "" {
		return m.Prefix == prefix
	}
	return m.canFill(prefix)
}

// canFill reports whether prefix can be written wherever the build holds one.
func (m *manifest) canFill(prefix string) bool {
	holdsPrefix := len(m.MetadataOffsets)+len(m.Additions) > 0 || slices.ContainsFunc(m.Records, record.holdsPrefix)
	return !holdsPrefix || len(prefix) == m.PrefixLength && relocate.Fits(prefix)
}

// result describes the build as it will be in prefix, but for the checksums of files that hold it.
func (m *manifest) result(prefix string) Result {
	r := Result{ContentID: m.ContentID, Bound: m.Bound, Found: m.Found, Floor: m.Floor, Files: make([]File, len(m.Records)), Metadata: slices.Clone(m.Metadata)}
	relocate.Fill(r.Metadata, m.MetadataOffsets, prefix)
	for _, stored := range m.Additions {
		text := slices.Clone(stored.Text)
		relocate.Fill(text, stored.Offsets, prefix)
		r.Additions = append(r.Additions, Addition{stored.Path, text})
	}
	for i, stored := range m.Records {
		r.Files[i] = stored.File
		r.Files[i].Mode = normalMode(stored.Mode)
		if stored.Link != "" {
			link := []byte(stored.Link)
			relocate.Fill(link, stored.Offsets, prefix)
			r.Files[i].Link = string(link)
		}
	}
	return r
}

// storable reports whether JSON keeps every text of the manifest as it is.
func (m *manifest) storable() bool {
	return utf8.ValidString(m.Prefix) &&
		!slices.ContainsFunc(m.Key.Parts, func(p Part) bool { return !utf8.ValidString(p.Name) || !utf8.ValidString(p.Value) }) &&
		!slices.ContainsFunc(m.Records, func(r record) bool { return !utf8.ValidString(r.Path) || !utf8.ValidString(r.Link) })
}

func (m *manifest) write(dir string) error {
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	header := header1
	if len(m.Additions) > 0 || slices.ContainsFunc(m.Records, func(r record) bool { return len(r.Pieces) > 0 }) {
		header = header2
	}
	return os.WriteFile(filepath.Join(dir, manifestName), fmt.Appendf(nil, "%s%s\n%s", header, Digest(string(body)), body), 0o444)
}

func readManifest(dir, id string) (*manifest, error) {
	data, err := os.ReadFile(filepath.Join(dir, manifestName))
	if err != nil {
		return nil, err
	}
	header, body, _ := bytes.Cut(data, []byte("\n"))
	digest := Digest(string(body))
	if string(header) != header1+digest && string(header) != header2+digest {
		return nil, errors.New("its manifest has changed")
	}
	m, err := parseManifest(body)
	if err != nil {
		return nil, err
	}
	if m.id() != id {
		return nil, errors.New("it is the build of another key")
	}
	m.header = string(header)
	return m, nil
}

func readHeader(dir string) (string, error) {
	f, err := os.Open(filepath.Join(dir, manifestName))
	if err != nil {
		return "", err
	}
	defer f.Close()
	header := make([]byte, len(header1+Digest()))
	_, err = io.ReadFull(f, header)
	return string(header), err
}

// parseManifest accepts only what Restore can write without leaving the prefix: each path
// is local, and its parent is a folder of the same build, never a link.
func parseManifest(body []byte) (*manifest, error) {
	m := &manifest{}
	if err := json.Unmarshal(body, m); err != nil {
		return nil, fmt.Errorf("its manifest cannot be read: %w", err)
	}
	if !m.within(m.MetadataOffsets, int64(len(m.Metadata))) {
		return nil, errors.New("its metadata is shorter than the manifest says")
	}
	for _, a := range m.Additions {
		if !fs.ValidPath(a.Path) || !m.within(a.Offsets, int64(len(a.Text))) {
			return nil, fmt.Errorf("its addition to %q makes no sense", a.Path)
		}
	}
	folders := map[string]bool{".": true}
	for i, r := range m.Records {
		if !fs.ValidPath(r.Path) || r.Path == "." || !folders[path.Dir(r.Path)] || i > 0 && r.Path <= m.Records[i-1].Path {
			return nil, fmt.Errorf("its path %q is out of place", r.Path)
		}
		kind, size := r.Mode&^fs.ModePerm, r.Size
		if kind == fs.ModeSymlink {
			size = int64(len(r.Link))
		}
		known := kind == 0 || kind == fs.ModeDir || kind == fs.ModeSymlink
		if !known || (kind == fs.ModeSymlink) != (r.Link != "") || size < 0 || !m.within(r.Offsets, size) || !m.piecesWithin(r.Pieces, r.Size) {
			return nil, fmt.Errorf("its record of %q makes no sense", r.Path)
		}
		if kind == fs.ModeDir {
			folders[r.Path] = true
		}
	}
	return m, nil
}

func (m *manifest) within(offsets []int64, size int64) bool {
	return !slices.ContainsFunc(offsets, func(at int64) bool {
		return at < 0 || m.PrefixLength <= 0 || at > size-int64(m.PrefixLength)
	})
}

func (m *manifest) piecesWithin(pieces []relocate.Piece, size int64) bool {
	return !slices.ContainsFunc(pieces, func(p relocate.Piece) bool {
		return p.From < 0 || p.To <= p.From || p.To > m.PrefixLength || p.Offset < 0 || p.Offset > size-int64(p.To-p.From)
	})
}
