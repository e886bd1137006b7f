package builder

import (
	"context"
	"errors"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/build/dirwatch"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// site is a switch whose packages are being changed: the workshop, the project's or a tool's.
type site struct {
	*settings
	dir, prefix string
	isWorkshop  bool
	// journal makes the changes, and base is the switch's path in it.
	journal *journal.Journal
	base    string

	// tree is shared by those who add known files to the switch. Whoever runs a command in it,
	// or removes from it, holds it alone, and with it watcher.
	tree    sync.RWMutex
	files   *ownership
	watcher *dirwatch.Watcher

	mu      sync.Mutex
	records map[string]*switchdir.Package
}

func newSite(s *settings, old *switchdir.Switch, prefix string, j *journal.Journal, base string) *site {
	records := make(map[string]*switchdir.Package, len(old.Packages))
	for _, record := range old.Packages {
		records[record.Name] = record
	}
	return &site{settings: s, dir: old.Dir, prefix: prefix, journal: j, base: base, files: newOwnership(old.Packages), records: records}
}

// inJournal returns the journal's name for a path of the switch.
func (s *site) inJournal(rel string) string { return path.Join(s.base, rel) }

func (s *site) onDisk(rel string) string { return filepath.Join(switchdir.Path(s.dir), rel) }

// record returns that of the installed package of that name, or nil.
func (s *site) record(name string) *switchdir.Package {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records[name]
}

// state returns the switch as it is now.
func (s *site) state() *switchdir.Switch {
	s.mu.Lock()
	defer s.mu.Unlock()
	state := &switchdir.Switch{Dir: s.dir, Prefix: s.prefix, Variables: switchdir.Variables(s.globals)}
	for _, name := range slices.Sorted(maps.Keys(s.records)) {
		state.Packages = append(state.Packages, s.records[name])
	}
	return state
}

// inDependencyOrder returns the installed packages, dependencies first.
func (s *site) inDependencyOrder() (list []*switchdir.Package) {
	state := s.state()
	seen := map[*switchdir.Package]bool{}
	var visit func(*switchdir.Package)
	visit = func(record *switchdir.Package) {
		if record == nil || seen[record] {
			return
		}
		seen[record] = true
		for _, id := range record.Depends {
			name, _, _ := opam.ParseID(id)
			visit(state.Package(name))
		}
		list = append(list, record)
	}
	for _, record := range state.Packages {
		visit(record)
	}
	return list
}

// layOut makes the folders of an empty switch, and the link that is its prefix.
func (s *site) layOut() error {
	for _, folder := range switchdir.Folders() {
		if err := s.journal.Mkdir(s.inJournal(folder)); err != nil {
			return err
		}
	}
	state := s.state()
	link := state.InnerLink()
	if err := s.remove(slices.DeleteFunc(switchdir.Links(s.dir), func(name string) bool { return name == link })); err != nil {
		return err
	}
	if link != "" {
		if err := s.journal.Symlink(".", s.inJournal(link)); err != nil {
			return err
		}
	}
	if err := state.LinkOuter(); err != nil {
		return err
	}
	// The stand-in for opam reads this during builds.
	return s.writeDocuments([]switchdir.Document{state.Header()})
}

func (s *site) writeDocuments(documents []switchdir.Document) error {
	for _, document := range documents {
		if err := s.journal.WriteFile(s.inJournal(document.Path), document.Data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// write makes a package, whose files are in place, one of the switch's.
func (s *site) write(record *switchdir.Package) error {
	s.mu.Lock()
	s.records[record.Name] = record
	s.mu.Unlock()
	documents, err := record.Documents(s.dir)
	if err != nil {
		return damagedRecord(err)
	}
	return s.writeDocuments(documents)
}

func (s *site) remove(paths []string) error {
	for _, rel := range paths {
		if err := s.journal.Remove(s.inJournal(rel)); err != nil {
			return err
		}
	}
	return nil
}

// restore puts a build of n into the switch, but for its additions to other packages' files.
func (s *site) restore(ctx context.Context, n *node, b *build, entry *buildcache.Entry) (*switchdir.Package, error) {
	record := n.describe(&switchdir.Package{
		Key: b.key, ContentID: b.contentID, Bound: b.bound, Found: b.found, Floor: b.floor, BuildDir: s.buildDir(n),
		Edits: len(entry.Additions) > 0, Additions: entry.Additions, Misc: miscRecords(b.misc),
		Borrowed: entry.Twin != nil && entry.Twin.Whole,
	})
	if err := record.SetConfig(n.Name+".config", entry.Metadata); err != nil {
		return nil, err
	}
	s.tree.RLock()
	err := s.restoreFiles(ctx, record, b, entry, nil)
	s.tree.RUnlock()
	if errors.Is(err, errOverlap) {
		s.tree.Lock()
		err = s.restoreFiles(ctx, record, b, entry, overlaps{})
		s.tree.Unlock()
	}
	return record, err
}

// restoreFiles writes a build's files and its record. Only a caller that has the switch to itself
// gives replaced; without it, another package's file in the way is errOverlap.
func (s *site) restoreFiles(ctx context.Context, record *switchdir.Package, b *build, entry *buildcache.Entry, replaced overlaps) (err error) {
	if entry.Omit, err = s.reserve(record, entry.Files, replaced); err != nil {
		return err
	}
	s.journal.Step()
	if err := entry.Restore(ctx); errors.Is(err, buildcache.ErrUnusable) {
		return unusableBuild{b}
	} else if err != nil {
		return sourceError(record.ID(), err)
	}
	for _, rel := range slices.Sorted(maps.Keys(replaced)) {
		if o := replaced[rel]; !o.isUnchanged(s.onDisk(rel)) {
			return clash(o.owner.ID(), record.ID(), rel)
		}
	}
	record.SetFiles(slices.DeleteFunc(entry.Files, func(f switchdir.File) bool { return entry.Omit[f.Path] }))
	return s.write(record)
}

// buildDir returns where n is usually built.
func (s *site) buildDir(n *node) string {
	return filepath.Join(s.CacheDir, "work", n.folderName(), n.folderName(), n.Subpath)
}

// reserve makes room for files, and makes them record's. What lies in their way and belongs to no
// package is removed. It returns the files that another package has, and may keep.
func (s *site) reserve(record *switchdir.Package, files []switchdir.File, replaced overlaps) (shared map[string]bool, err error) {
	s.files.mu.Lock()
	defer s.files.mu.Unlock()
	paths := make([]string, len(files))
	for i, f := range files {
		paths[i] = s.inJournal(f.Path)
	}
	taken, err := s.journal.Reserve(paths)
	if err != nil {
		return nil, err
	}
	shared = map[string]bool{}
	for i, f := range files {
		kind, isTaken := taken[paths[i]]
		inTheWay := isTaken && (!kind.IsDir() || !f.Mode.IsDir())
		if inTheWay {
			if err := s.files.readAll(s.Repair); err != nil {
				return nil, err
			}
		}
		rival := s.files.rival(record, f.Path, f.Mode.IsDir())
		switch {
		case rival != nil && isRegistry(f.Path):
			shared[f.Path] = true
		case rival != nil && (f.Mode.IsDir() || s.files.owners[f.Path] == nil):
			return nil, clash(rival.ID(), record.ID(), f.Path) // a file and a folder
		case rival != nil && replaced == nil:
			return nil, errOverlap
		case rival != nil:
			if err := s.setAside(replaced, f.Path); err != nil {
				return nil, err
			}
		case inTheWay:
			if err := s.journal.Remove(paths[i]); err != nil {
				return nil, err
			}
		}
	}
	s.files.add(record, slices.DeleteFunc(slices.Clone(files), func(f switchdir.File) bool { return shared[f.Path] }))
	return shared, nil
}

// vacate makes room at rel for a file of record. The caller has the switch to itself.
func (s *site) vacate(record *switchdir.Package, rel string, replaced overlaps) error {
	if owner := s.files.owners[rel]; owner != nil && owner != record {
		return s.setAside(replaced, rel)
	}
	if rival := s.files.rival(record, rel, false); rival != nil {
		return clash(rival.ID(), record.ID(), rel)
	}
	if info, err := os.Lstat(s.onDisk(rel)); err != nil || info.IsDir() {
		return nil //nolint:nilerr // there is no file to remove
	}
	return s.journal.Remove(s.inJournal(rel))
}

// takeOut removes a package's files and record. The caller has the switch to itself.
func (s *site) takeOut(record *switchdir.Package) error {
	if err := s.files.readAll(s.Repair); err != nil {
		return err
	}
	if err := s.undoAdditions(record); err != nil {
		return err
	}
	files, _ := record.Files() // without its list, the package's files stay as strays
	standard := switchdir.Folders()
	for _, f := range slices.Backward(files) {
		var err error
		if !f.Mode.IsDir() && s.files.owners[f.Path] == record && len(s.files.coOwners[f.Path]) == 0 {
			err = s.journal.Remove(s.inJournal(f.Path))
		} else if len(s.files.folders[f.Path]) == 1 && !slices.Contains(standard, f.Path) {
			err = s.journal.RemoveEmpty(s.inJournal(f.Path))
		}
		if err != nil {
			return err
		}
	}
	s.files.drop(record, files)
	s.mu.Lock()
	delete(s.records, record.Name)
	s.mu.Unlock()
	return s.remove(record.Places())
}

// track calls run, which may change the switch in any way, then judge with each change.
// The caller has the switch to itself, and has had the journal guard it.
func (s *site) track(run func() error, judge func(dirwatch.Change) error) (err error) {
	if s.watcher == nil {
		s.watcher, err = dirwatch.New(switchdir.Path(s.dir), switchdir.Reserved)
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
		verdict := judge(change)
		if err == nil {
			err = verdict
		}
	}
	if outcome != nil {
		return outcome
	}
	return err
}

func (s *site) stopWatching() {
	if s.watcher != nil {
		s.watcher.Close()
		s.watcher = nil
	}
}
