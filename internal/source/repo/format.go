package repo

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"unsafe"
)

// An index is the magic text, then records. A record is a list of byte strings under a
// CRC, and is addressed by its offset in the file; the file's last word is the offset
// of the core record, which is checked on opening. The others are checked when read.
// Definitions are records within blocks, each block a record compressed with S2.
//
// The core holds the header as JSON, then six pools:
//
//	names     the packages' names, sorted
//	versions  for each name, its summary's record, then versionWords words for each version
//	texts     every other string
//	lists     lists of texts
//	filters   operator and relation, text, arguments
//	formulas  operator, name, constraint, arguments
//
// A pool is a list of byte strings that its offsets make directly addressable. The last
// four hold each value once and refer to others by number, 0 being empty or nil. Words are
// 32 bits, low byte first.
//
// The number in magic must change with the format, and with the meaning that the parser
// gives to a definition. An index of any other format is rebuilt.
const magic = "opamx-index 2\n"

// The words of one version.
const (
	wordVersion = iota
	wordDepends
	wordDepopts
	wordConflicts
	wordAvailable
	wordConflictClass
	wordFlags
	wordUncheckedURL // the source's URL if it has no checksum, which decides the variable dev
	wordBlock        // the record of its block
	wordPlace        // and its own record in that: path, opam, descr, url, then each overlay's path, mode and content
	versionWords
)

// header describes an index.
type header struct {
	// Revision is version control's, or else a digest of the definitions.
	Revision string
	// Token lets a remote repository say that it has not changed.
	Token string
	// Stamp covers a local one, and Watched is the record of a folder's stamped paths.
	Stamp   string
	Watched uint32
	// RepoFile is the file "repo".
	RepoFile    []byte
	Legacy      bool
	Definitions int
	// Skipped tells of the definitions that could not be read.
	Skipped []string
}

// damaged is an index that is not as it was written.
type damaged struct{}

func (damaged) Error() string { return "its index in the cache is damaged" }

func word(data []byte, i uint32) uint32 { return binary.LittleEndian.Uint32(data[4*int(i):]) }

func appendWords(data []byte, words ...uint32) []byte {
	for _, w := range words {
		data = binary.LittleEndian.AppendUint32(data, w)
	}
	return data
}

// view returns bytes that never change as a string, without a copy.
func view(data []byte) string { return unsafe.String(unsafe.SliceData(data), len(data)) }

// appendRecord writes: the body's length, its CRC, then each part after its length.
func appendRecord[T string | []byte](data []byte, parts ...T) []byte {
	start, size := len(data), 8
	for _, part := range parts {
		size += 4 + len(part)
	}
	data = appendWords(slices.Grow(data, size), 0, 0)
	for _, part := range parts {
		data = append(appendWords(data, uint32(len(part))), part...)
	}
	body := data[start+8:]
	appendWords(data[:start], uint32(len(body)), crc32.ChecksumIEEE(body))
	return data
}

// readRecord returns the parts of the record at an offset of data.
func readRecord(data []byte, offset uint32) ([][]byte, error) {
	if int(offset)+8 > len(data) {
		return nil, damaged{}
	}
	data = data[offset:]
	length := int(word(data, 0))
	if length == 0 || length > len(data)-8 || crc32.ChecksumIEEE(data[8:8+length]) != word(data, 1) {
		return nil, damaged{}
	}
	parts := make([][]byte, 0, 4)
	for body := data[8 : 8+length]; len(body) > 0; {
		if len(body) < 4 || int(word(body, 0)) > len(body)-4 {
			return nil, damaged{}
		}
		end := 4 + int(word(body, 0))
		parts, body = append(parts, body[4:end:end]), body[end:]
	}
	return parts, nil
}

// pool is two parts of the core: where each entry ends, and the entries.
type pool struct{ ends, data []byte }

func (p *pool) len() uint32 { return uint32(len(p.ends) / 4) }

// valid reports whether every entry lies within the pool.
func (p *pool) valid() bool {
	end := uint32(0)
	for i := range p.len() {
		if word(p.ends, i) < end {
			return false
		}
		end = word(p.ends, i)
	}
	return int(end) == len(p.data)
}

func (p *pool) at(i uint32) []byte {
	if i == 0 {
		return p.data[:word(p.ends, 0)]
	}
	return p.data[word(p.ends, i-1):word(p.ends, i)]
}

func (p *pool) text(i uint32) string { return view(p.at(i)) }

func (p *pool) add(entry []byte) uint32 {
	p.data = append(p.data, entry...)
	p.ends = appendWords(p.ends, uint32(len(p.data)))
	return p.len() - 1
}
