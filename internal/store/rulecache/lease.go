package rulecache

import (
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
)

const (
	// mostBuilds bounds a folder to so many times its largest build. dune does not tell which
	// rules are still of use, so a folder that has outgrown this starts afresh.
	mostBuilds = 4
	bufferSize = 128 << 10
)

// Build says which rules a build may reuse.
type Build struct {
	// Package is a name without a version.
	Package string
	// Context is a digest of what affects the compilers' results without dune knowing.
	// Builds share nothing across contexts.
	Context string
	Inputs  Inputs
}

// Inputs are digests of what a build is made from, apart from its context and from dune itself.
// A rule is reused only while all that it may have read without declaring it is the same.
type Inputs struct {
	// All covers everything. It guards generators, preprocessors and linking.
	All string `json:"inputs"`
	// ForC may leave out the text of OCaml modules. It guards C objects.
	ForC string `json:"inputs-for-c"`
}

// allows returns the widest reach of the rules that still hold, if they were made from old.
func (in Inputs) allows(old Inputs) reach {
	switch {
	case in == old:
		return anything
	case in.ForC == old.ForC:
		return headers
	}
	return declaredOnly
}

// Lease is one build's sole use of a folder. It ends with Close.
type Lease struct {
	dir  string
	lock *fsutil.DirLock
	// index has only the files that were found sound.
	index index
	// saved tells that the index on disk lists all that the build has added.
	saved bool
}

// Open locks the folder for a build, and deletes from it whatever that build must not reuse.
// It fails with [fsutil.ErrBusy] if another build has the folder.
func (c Cache) Open(b Build) (*Lease, error) {
	dir := filepath.Join(c.top(), b.Package+"@"+b.Context)
	lock, err := tryLock(dir)
	if err != nil {
		return nil, err
	}
	l := &Lease{dir: dir, lock: lock, index: readIndex(dir)}
	isOvergrown := l.index.summary.Bytes/mostBuilds > l.index.summary.LargestBuild
	if len(l.index.files) == 0 || isOvergrown || l.dropUnusable(b.Inputs) != nil {
		err = l.Clear()
	}
	if err == nil {
		err = fsutil.MkdirAll(l.Root())
	}
	if err != nil {
		lock.Unlock()
		return nil, err
	}
	return l, nil
}

// Root returns the folder to give to dune, which is all that the build needs to write.
func (l *Lease) Root() string { return filepath.Join(l.dir, "dune") }

// IsEmpty reports whether there is nothing to reuse.
func (l *Lease) IsEmpty() bool { return len(l.index.files) == 0 }

// dropUnusable deletes what differs from the index, and the rules that other inputs rule out.
// To dune, a rule with a missing file is one that it has to run.
func (l *Lease) dropUnusable(inputs Inputs) error {
	allowed := inputs.allows(l.index.summary.Inputs)
	sound := map[string]file{}
	buffer := make([]byte, bufferSize)
	err := filter(l.Root(), func(rel, path string) bool {
		want, isListed := l.index.files[rel]
		if !isListed {
			return false
		}
		if got, err := describe(path, buffer); err != nil || got != want {
			return false
		}
		if allowed != anything && reachOf(rel, path) > allowed {
			return false
		}
		sound[rel] = want
		return true
	})
	l.index.files = sound
	return err
}

// Clear deletes all rules.
func (l *Lease) Clear() error {
	l.index = index{}
	if err := fsutil.RemoveAll(filepath.Join(l.dir, indexName)); err != nil {
		return err
	}
	return fsutil.RemoveAll(l.Root())
}

// Save keeps what a successful build has added. Older files keep their checksums, so one that the
// build has altered is deleted at the next Open. inputs is [Build.Inputs] as known by now, which may
// be more than was known at Open.
func (l *Lease) Save(inputs Inputs) error {
	next := index{summary: summary{Inputs: inputs}, files: map[string]file{}}
	var added int64
	buffer := make([]byte, bufferSize)
	err := filter(l.Root(), func(rel, path string) bool {
		f, isOld := l.index.files[rel]
		if !isOld {
			var err error
			if f, err = describe(path, buffer); err != nil {
				return false
			}
			added += f.Size
		}
		next.files[rel] = f
		next.summary.Bytes += f.Size
		return true
	})
	if err != nil {
		return err
	}
	next.summary.LargestBuild = max(added, l.index.summary.LargestBuild)
	if err := next.write(l.dir); err != nil {
		return err
	}
	l.index, l.saved = next, true
	return nil
}

// Close deletes what the build has added unless that was saved, and unlocks the folder.
// What cannot be deleted now is not in the index, so no later build will see it.
func (l *Lease) Close() {
	defer l.lock.Unlock()
	if l.IsEmpty() {
		_ = fsutil.RemoveAll(l.dir)
	} else if !l.saved {
		_ = filter(l.Root(), func(rel, _ string) bool {
			_, isListed := l.index.files[rel]
			return isListed
		})
	}
}
