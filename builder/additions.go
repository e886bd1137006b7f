package builder

import (
	"bytes"
	"hash/crc32"
	"os"
	"path"
	"slices"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// Some packages register with a dependency by adding lines to one of its files. What they add is
// part of their build: it is appended when they are restored, and cut out when they leave.

// isRegistry reports whether rel is an index that any package's installation may rewrite.
func isRegistry(rel string) bool {
	return path.Base(rel) == "ld.conf" || path.Base(rel) == "dir" && path.Base(path.Dir(rel)) == "info"
}

// readRegistries returns the content of each such file in the switch.
func (s *site) readRegistries() map[string][]byte {
	contents := map[string][]byte{}
	for rel := range s.files.registries {
		contents[rel], _ = os.ReadFile(s.onDisk(rel)) // if it is gone, all that it gets is new
	}
	return contents
}

// appended returns what content has after the end of the recorded file, if it starts with that.
func appended(content []byte, recorded switchdir.File) (text []byte, ok bool) {
	if !recorded.Mode.IsRegular() || int64(len(content)) < recorded.Size {
		return nil, false
	}
	sum := crc32.Checksum(content[:recorded.Size], crc32.MakeTable(crc32.Castagnoli))
	return content[recorded.Size:], sum == recorded.Checksum
}

// newLines returns the lines of after that before lacks.
func newLines(before, after []byte) (text []byte) {
	old := bytes.Split(before, []byte("\n"))
	for line := range bytes.Lines(after) {
		bare := bytes.TrimSuffix(line, []byte("\n"))
		if !slices.ContainsFunc(old, func(o []byte) bool { return bytes.Equal(o, bare) }) {
			text = append(text, line...)
		}
	}
	return text
}

// applyAdditions appends what a package adds to other packages' files. The caller has the switch to itself.
func (s *site) applyAdditions(record *switchdir.Package) error {
	return s.editOthers(record, func(content, text []byte) []byte { return append(content, text...) })
}

// undoAdditions cuts that out again, where it is still there.
func (s *site) undoAdditions(record *switchdir.Package) error {
	return s.editOthers(record, func(content, text []byte) []byte {
		if at := bytes.LastIndex(content, text); at >= 0 {
			return slices.Delete(content, at, at+len(text))
		}
		return content
	})
}

func (s *site) editOthers(record *switchdir.Package, edit func(content, text []byte) []byte) error {
	for _, addition := range record.Additions {
		if err := s.files.readAll(s.Repair); err != nil {
			return err
		}
		owner := s.files.owners[addition.Path]
		content, err := os.ReadFile(s.onDisk(addition.Path))
		if owner == nil || err != nil {
			continue // the index of a package that this switch lacks
		}
		file := recorded(owner, addition.Path)
		if err := s.journal.WriteFile(s.inJournal(file.Path), edit(content, addition.Text), file.Mode.Perm()); err != nil {
			return err
		}
		if err := s.accept(owner, file); err != nil {
			return err
		}
	}
	return nil
}

// accept brings the records of a file up to date with another package's edit.
func (s *site) accept(owner *switchdir.Package, file *switchdir.File) error {
	info, err := os.Stat(s.onDisk(file.Path))
	if err != nil {
		return err
	}
	sum, err := buildcache.Checksum(s.onDisk(file.Path))
	if err != nil {
		return err
	}
	for _, record := range append([]*switchdir.Package{owner}, s.files.coOwners[file.Path]...) {
		entry := recorded(record, file.Path)
		entry.Size, entry.Checksum = info.Size(), sum
		if err := s.write(record); err != nil {
			return err
		}
	}
	return nil
}
