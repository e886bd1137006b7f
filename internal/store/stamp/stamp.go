// Package stamp is the idle check: is _opam still what the last sync made it, from
// unchanged inputs, at this path? It answers from file metadata alone.
package stamp

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/record"
)

// Paths from a project's root.
const (
	// File is the stamp itself.
	File = dirname.Switch + "/.opamx/stamp"
	// EnvFile is the environment that the stamp covers; see Genuine.
	EnvFile = dirname.Switch + "/.opamx/env"
	// ShFile and FishFile are the activation scripts.
	ShFile   = dirname.Switch + "/activate.sh"
	FishFile = dirname.Switch + "/activate.fish"

	journalFile = dirname.Switch + "/.opamx/journal"
	stateFile   = dirname.Switch + "/.opam-switch/switch-state" // opam changes it if it installs here
)

// Choice is what a sync was asked to install.
type Choice struct {
	Groups                 []string
	Environment            string
	InstallMembers, Frozen bool
	// Flags is the selection flags as given, for comparing.
	Flags string
}

// Stamp is the record of a project's last sync.
type Stamp struct {
	Choice   Choice
	Packages int

	// root is where the stamp was read, and syncedAt where it was written.
	root, syncedAt string
	seal           string
	complete       bool
	inputs         Inputs
}

func format() record.Format { return record.Format{Kind: "opamx-stamp", Version: 1} }

// Writer writes files of a project as part of a transaction. path starts at the project's root.
type Writer interface {
	WriteFile(path string, data []byte) error
}

// Sync is what a stamp tells of a sync.
type Sync struct {
	Inputs   Inputs
	Choice   Choice
	Packages int
	// Complete is false if the project is known to need another sync.
	Complete bool
}

// Write records a sync of the project at root. Write the environment first.
func Write(w Writer, root string, sync Sync) error {
	if err := CheckFolder(root); err != nil {
		return err
	}
	inputs, err := Take(root, []string{ShFile, FishFile, stateFile}, nil)
	if err != nil {
		return err
	}
	inputs.Add(sync.Inputs)
	s := &Stamp{Choice: sync.Choice, Packages: sync.Packages, syncedAt: root, seal: seal(root), complete: sync.Complete, inputs: inputs}
	return w.WriteFile(File, s.encode())
}

// Read returns the stamp. If there is none, the error is fs.ErrNotExist.
func Read(root string) (*Stamp, error) {
	path := filepath.Join(root, File)
	rows, err := format().ReadFile(path)
	if err != nil {
		return nil, err
	}
	s := &Stamp{root: root, inputs: Inputs{states: make(map[input]string, len(rows))}}
	for _, row := range rows {
		if !s.decode(row[0], row[1:]) {
			return nil, fmt.Errorf("%s: damaged entry %q", path, row[0])
		}
	}
	return s, nil
}

// Genuine reports whether the stamp and the environment beside it were written by a
// sync at this very place, rather than cloned, pulled, unpacked or moved there.
func (s *Stamp) Genuine() bool {
	return s.syncedAt == s.root && s.seal != "" && s.seal == seal(s.root)
}

// Fresh reports whether a sync with the same Choice would have nothing to do.
func (s *Stamp) Fresh() bool {
	if !s.Finished() {
		return false
	}
	for in, then := range s.inputs.states {
		if now, err := in.state(); err != nil || now != then {
			return false
		}
	}
	return true
}

// Finished reports whether the last sync here ran to its end and no other has begun.
func (s *Stamp) Finished() bool {
	return s.complete && s.Genuine() && !fsutil.Exists(filepath.Join(s.root, journalFile))
}

// Files returns the inputs that are plain files, sorted, and the first that has changed.
func (s *Stamp) Files() (paths []string, changed string) {
	for _, in := range s.sortedInputs() {
		then := s.inputs.states[in]
		if in.tree || strings.HasPrefix(then, folderPrefix) {
			continue
		}
		paths = append(paths, in.path)
		if now, _ := in.state(); now != then && changed == "" {
			changed = in.path
		}
	}
	return paths, changed
}

// seal is the identity of the environment file, or "" if it is not a plain file.
func seal(root string) string {
	var st unix.Stat_t
	if unix.Lstat(filepath.Join(root, EnvFile), &st) != nil || st.Mode&unix.S_IFMT != unix.S_IFREG {
		return ""
	}
	return identity(&st)
}

// CheckFolder refuses a link in place of the folder of our records, through which a
// cloned repository could have us write elsewhere.
func CheckFolder(root string) error {
	dir := filepath.Join(root, filepath.Dir(File))
	info, err := os.Lstat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENOTDIR) || err == nil && info.IsDir():
		return nil
	case err != nil:
		return err
	}
	return fault.New(fault.Other, "%s is not a folder", dir).WithHint("delete _opam, then run `opamx sync`")
}

func (s *Stamp) sortedInputs() []input {
	return slices.SortedFunc(maps.Keys(s.inputs.states), func(a, b input) int {
		return cmp.Or(cmp.Compare(a.path, b.path), cmp.Compare(a.kind(), b.kind()))
	})
}

func (i input) kind() string {
	if i.tree {
		return "tree"
	}
	return "file"
}

func (s *Stamp) encode() []byte {
	c := s.Choice
	rows := [][]string{
		{"sync", s.syncedAt, s.seal, strconv.FormatBool(s.complete), strconv.Itoa(s.Packages)},
		{"choice", c.Environment, c.Flags, strconv.FormatBool(c.InstallMembers), strconv.FormatBool(c.Frozen)},
	}
	for _, group := range c.Groups {
		rows = append(rows, []string{"group", group})
	}
	for _, in := range s.sortedInputs() {
		rows = append(rows, []string{in.kind(), in.path, s.inputs.states[in]})
	}
	return format().Encode(rows)
}

func (s *Stamp) decode(kind string, f []string) bool {
	c := &s.Choice
	switch {
	case kind == "sync" && len(f) == 4:
		s.syncedAt, s.seal, s.complete = f[0], f[1], f[2] == "true"
		s.Packages, _ = strconv.Atoi(f[3])
	case kind == "choice" && len(f) == 4:
		c.Environment, c.Flags, c.InstallMembers, c.Frozen = f[0], f[1], f[2] == "true", f[3] == "true"
	case kind == "group" && len(f) == 1:
		c.Groups = append(c.Groups, f[0])
	case (kind == "file" || kind == "tree") && len(f) == 2:
		s.inputs.states[input{path: f[0], tree: kind == "tree"}] = f[1]
	default:
		return false
	}
	return true
}
