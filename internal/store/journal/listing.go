package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	formatName    = "opamx journal "
	formatVersion = 1
	// trailer proves that the list is whole; undoing with a part of it would delete the rest.
	trailer = "end"
)

// listing gives each folder's mode, and zero for any other path.
type listing map[string]fs.FileMode

// walk visits all that the journal covers, parents first, and follows no link.
func (s Site) walk(visit func(rel string, entry fs.DirEntry) error) error {
	top := filepath.Clean(s.Dir) + "/"
	return filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		rel := strings.TrimPrefix(path, top)
		switch {
		case err != nil || rel == "":
			return err
		case !s.Ignore(rel):
			return visit(rel, entry)
		case entry.IsDir():
			return fs.SkipDir
		}
		return nil
	})
}

func (s Site) list() (listing, error) {
	list := listing{}
	return list, s.walk(func(rel string, entry fs.DirEntry) error {
		if list[rel] = 0; entry.IsDir() {
			info, err := entry.Info()
			if err != nil {
				return err
			}
			list[rel] = fs.ModeDir | info.Mode().Perm()
		}
		return nil
	})
}

// encode gives entries that end in a zero byte, which no path holds.
func (l listing) encode() []byte {
	data := fmt.Appendf(nil, "%s%d\x00", formatName, formatVersion)
	for rel, mode := range l {
		data = fmt.Appendf(data, "%o %s\x00", uint32(mode), rel)
	}
	return append(data, trailer...)
}

func decode(data []byte) (listing, error) {
	damaged := errors.New("the journal is damaged; delete _opam and sync again")
	entries := strings.Split(string(data), "\x00")
	version, err := strconv.Atoi(strings.TrimPrefix(entries[0], formatName))
	if err == nil && version > formatVersion {
		return nil, errors.New("written by a newer opamx; upgrade opamx")
	}
	if err != nil || entries[len(entries)-1] != trailer {
		return nil, damaged
	}
	list := listing{}
	for _, entry := range entries[1 : len(entries)-1] {
		digits, rel, _ := strings.Cut(entry, " ")
		mode, err := strconv.ParseUint(digits, 8, 32)
		if err != nil || !filepath.IsLocal(rel) {
			return nil, damaged
		}
		list[rel] = fs.FileMode(mode)
	}
	return list, nil
}
