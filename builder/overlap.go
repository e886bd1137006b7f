package builder

import (
	"bytes"
	"errors"
	"io/fs"
	"os"

	"github.com/opamx/opamx/internal/store/switchdir"
)

// Two packages may install the same bytes at one path. Each then lists the file, and it leaves
// with the last of them. Content can hold the prefix, so the files are compared once written.

// errOverlap stops a restore that needs the switch to itself, to replace another package's file.
var errOverlap = errors.New("another package has one of the files")

// overlap is another package's file or link, as it was before it was replaced.
type overlap struct {
	owner   *switchdir.Package
	mode    fs.FileMode
	content []byte
}

// overlaps are by their paths in the switch.
type overlaps map[string]overlap

// setAside notes in replaced what the owned file at rel holds, and removes it. The caller has
// the switch to itself.
func (s *site) setAside(replaced overlaps, rel string) error {
	o := overlap{owner: s.files.owners[rel]}
	var err error
	if o.mode, o.content, err = readEntry(s.onDisk(rel)); err != nil {
		return damagedRecord(err)
	}
	replaced[rel] = o
	return s.journal.Remove(s.inJournal(rel))
}

// isUnchanged reports whether path holds what the overlap did.
func (o overlap) isUnchanged(path string) bool {
	mode, content, err := readEntry(path)
	return err == nil && mode == o.mode && bytes.Equal(content, o.content)
}

// readEntry returns a file's content or a link's target, with its type and its owner's execute bit.
func readEntry(path string) (fs.FileMode, []byte, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return 0, nil, err
	}
	if info.Mode().Type() == fs.ModeSymlink {
		target, err := os.Readlink(path)
		return fs.ModeSymlink, []byte(target), err
	}
	content, err := os.ReadFile(path)
	return info.Mode() & (fs.ModeType | 0o100), content, err
}
