package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strconv"
	"strings"
)

// On disk a list is a header and entries. Each ends in a zero byte, which no path holds; an
// entry without one was cut short by a kill, before the change that it announces.
//
//   - PATH                         was absent
//     0 PATH                         was a file or link, now among the originals
//     t PATH                         was a folder, now among the originals with all that it held
//     MODE PATH                      was a folder of that octal fs.FileMode
//     b HOME DIGEST EXISTED PATH     is a user's file beside the folder
//   - all that is not listed was absent
//
// Format 1 was written in one piece. It lists every file and folder, and ends in a trailer.
const (
	formatName    = "opamx journal "
	formatVersion = 2
	wholeEntry    = "*"
	trailer1      = "end"
)

type kind int

const (
	absent kind = iota
	saved
	savedTree
	folder
)

// state is what a path was when the transaction began.
type state struct {
	kind kind
	// mode is the permissions of a folder.
	mode fs.FileMode
}

// listing is what a list says.
type listing struct {
	version int
	paths   map[string]state
	beside  []besideFile
	// whole is set if all that is not in paths was absent.
	whole bool
}

func (s Site) isHome(rel string) bool { return rel == s.Home }

// walk visits all in the folder but what skip tells, parents first, and follows no link.
func (s Site) walk(skip func(rel string) bool, visit func(rel string, entry fs.DirEntry) error) error {
	top := filepath.Clean(s.Dir) + "/"
	return filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		rel := strings.TrimPrefix(path, top)
		switch {
		case err != nil || rel == "":
			return err
		case !skip(rel):
			return visit(rel, entry)
		case entry.IsDir():
			return fs.SkipDir
		}
		return nil
	})
}

func listHeader() []byte { return fmt.Appendf(nil, "%s%d\x00", formatName, formatVersion) }

func appendPath(data []byte, rel string, was state) []byte {
	switch was.kind {
	case absent:
		data = append(data, '-')
	case saved:
		data = append(data, '0')
	case savedTree:
		data = append(data, 't')
	case folder:
		data = strconv.AppendUint(data, uint64(fs.ModeDir|was.mode), 8)
	}
	return append(data, " "+rel+"\x00"...)
}

func appendBeside(data []byte, f besideFile) []byte {
	return fmt.Appendf(data, "b %s %s %t %s\x00", f.home, f.digest, f.existed, f.path)
}

func decode(data []byte) (listing, error) {
	list := listing{paths: map[string]state{}}
	if len(data) < len(listHeader()) && strings.HasPrefix(string(listHeader()), string(data)) {
		return list, nil
	}
	damaged := errors.New("the journal is damaged; delete _opam and sync again")
	entries := strings.Split(string(data), "\x00")
	last := len(entries) - 1
	var err error
	list.version, err = strconv.Atoi(strings.TrimPrefix(entries[0], formatName))
	switch {
	case err != nil || last == 0 || list.version < 1:
		return listing{}, damaged
	case list.version > formatVersion:
		return listing{}, errors.New("written by a newer opamx; upgrade opamx")
	case list.version == 1 && entries[last] != trailer1:
		return listing{}, damaged
	}
	list.whole = list.version == 1
	for _, entry := range entries[1:last] {
		if !list.add(entry) {
			return listing{}, damaged
		}
	}
	return list, nil
}

// add reads one entry, and reports whether it makes sense.
func (l *listing) add(entry string) bool {
	tag, rel, _ := strings.Cut(entry, " ")
	var was state
	switch tag {
	case wholeEntry:
		l.whole = true
		return true
	case "b":
		fields := strings.SplitN(rel, " ", 4)
		if len(fields) < 4 {
			return false
		}
		l.beside = append(l.beside, besideFile{home: fields[0], digest: fields[1], existed: fields[2] == "true", path: fields[3]})
		return true
	case "-":
		was.kind = absent
	case "0":
		was.kind = saved
	case "t":
		was.kind = savedTree
	default:
		mode, err := strconv.ParseUint(tag, 8, 32)
		if err != nil {
			return false
		}
		was = state{folder, fs.FileMode(mode).Perm()}
	}
	l.paths[rel] = was
	return filepath.IsLocal(rel)
}
