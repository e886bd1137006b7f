package builder

import (
	"cmp"
	"hash/crc32"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/build/dirwatch"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// ownership tells whose each path in the switch is.
type ownership struct {
	// mu is for those who share the tree lock; its exclusive holder needs none.
	mu sync.Mutex
	// owners has the files and links, and folders the packages that list each folder.
	owners  map[string]*switchdir.Package
	folders map[string]map[*switchdir.Package]bool
}

func (o *ownership) add(record *switchdir.Package, files []switchdir.File) {
	for _, f := range files {
		switch {
		case !f.Mode.IsDir():
			o.owners[f.Path] = record
		case o.folders[f.Path] == nil:
			o.folders[f.Path] = map[*switchdir.Package]bool{record: true}
		default:
			o.folders[f.Path][record] = true
		}
	}
}

func (o *ownership) drop(record *switchdir.Package, files []switchdir.File) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, f := range files {
		if delete(o.folders[f.Path], record); o.owners[f.Path] == record {
			delete(o.owners, f.Path)
		}
	}
}

// rival returns a package, other than record, that stands in the way of a file or folder at rel.
func (o *ownership) rival(record *switchdir.Package, rel string, folder bool) *switchdir.Package {
	if owner := o.owners[rel]; owner != nil && owner != record {
		return owner
	}
	if !folder {
		for user := range o.folders[rel] {
			if user != record {
				return user
			}
		}
	}
	return nil
}

// vacate makes room at rel for a file or folder of record. What lies there and belongs to no
// package is removed.
func (s *syncer) vacate(record *switchdir.Package, rel string, folder bool) error {
	if rival := s.files.rival(record, rel, folder); rival != nil {
		return clash(rival.ID(), record.ID(), rel, "")
	}
	if folder && len(s.files.folders[rel]) > 0 || !s.journal.Listed(rel) {
		return nil
	}
	if info, err := os.Lstat(filepath.Join(s.prefix, rel)); err != nil || folder && info.IsDir() {
		return nil //nolint:nilerr // there is nothing to remove
	}
	return s.journal.Remove(rel)
}

// reserve makes room for files, and makes them record's.
func (s *syncer) reserve(record *switchdir.Package, files []switchdir.File) error {
	s.files.mu.Lock()
	defer s.files.mu.Unlock()
	for _, f := range files {
		if err := s.vacate(record, f.Path, f.Mode.IsDir()); err != nil {
			return err
		}
	}
	s.files.add(record, files)
	return nil
}

// write puts a package's record into the switch.
func (s *syncer) write(record *switchdir.Package) error {
	documents, err := record.Documents(s.Dir)
	for _, document := range documents {
		err = cmp.Or(err, s.journal.WriteFile(document.Path, document.Data))
	}
	return err
}

// takeOut removes a package's files and record. The caller has the switch to itself.
func (s *syncer) takeOut(record *switchdir.Package) error {
	files, _ := record.Files() // without its list, the package's files stay as strays
	standard := switchdir.Folders()
	for _, f := range slices.Backward(files) {
		if !f.Mode.IsDir() && s.files.owners[f.Path] == record {
			if err := s.journal.Remove(f.Path); err != nil {
				return err
			}
		} else if len(s.files.folders[f.Path]) == 1 && !slices.Contains(standard, f.Path) {
			s.journal.RemoveEmpty(f.Path)
		}
	}
	s.files.drop(record, files)
	return s.remove(record.Places())
}

func (s *syncer) remove(paths []string) error {
	for _, rel := range paths {
		if err := s.journal.Remove(rel); err != nil {
			return err
		}
	}
	return nil
}

// track calls run, which may change the switch in any way, then judge with each change.
// The caller has the switch to itself.
func (s *syncer) track(run func() error, judge func(dirwatch.Change) error) (err error) {
	if err := s.protect(); err != nil {
		return err
	}
	if s.watcher == nil {
		s.watcher, err = dirwatch.New(switchdir.Path(s.Dir), switchdir.Reserved)
	} else {
		_, err = s.watcher.Changes() // these are opamx's own
	}
	if err != nil {
		return err
	}
	outcome := run()
	s.journal.Step()
	changes, err := s.watcher.Changes()
	for _, change := range changes {
		err = cmp.Or(err, judge(change))
	}
	return cmp.Or(outcome, err)
}

// recorded returns owner's entry for a path that it owns.
func recorded(owner *switchdir.Package, rel string) *switchdir.File {
	files, _ := owner.Files() // read when it became the owner
	return &files[slices.IndexFunc(files, func(f switchdir.File) bool { return f.Path == rel })]
}

// isRegistry reports whether rel is an index that any package's installation may rewrite.
func isRegistry(rel string) bool {
	return path.Base(rel) == "ld.conf" || path.Base(rel) == "dir" && path.Base(path.Dir(rel)) == "info"
}

// grew reports whether the file at path is the recorded one with more at its end.
func grew(path string, recorded switchdir.File) bool {
	if !recorded.Mode.IsRegular() || recorded.Size == 0 {
		return false
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	sum := crc32.New(crc32.MakeTable(crc32.Castagnoli))
	_, err = io.CopyN(sum, f, recorded.Size)
	return err == nil && sum.Sum32() == recorded.Checksum
}

// accept brings the record of a file up to date with another package's edit.
func (s *syncer) accept(owner *switchdir.Package, file *switchdir.File) error {
	path := filepath.Join(s.prefix, file.Path)
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	file.Size = info.Size()
	if file.Checksum, err = buildcache.Checksum(path); err != nil {
		return err
	}
	return s.write(owner)
}
