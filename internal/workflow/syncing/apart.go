package syncing

import (
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Solved is a project with its lock, and the part of that to install.
type Solved struct {
	Project   *project.Project
	Lock      *lock.Lock
	Selection Selection
}

// Apart syncs a project into dir, which is not its own folder, and changes nothing in that. The lock is
// saved in dir. solve is called only if a file that the last one watched has changed. Of o, the
// selection is ignored.
func Apart(ctx context.Context, s *session.Session, dir string, o Options, solve func() (*Solved, error)) (*Result, error) {
	asBefore := Options{KeepChoice: true, Locking: locking.Options{Frozen: o.Locking.Frozen}}
	if result := asBefore.idle(dir); result != nil {
		return result, nil
	}
	tx, err := Begin(ctx, s, dir)
	if err != nil {
		return nil, err
	}
	defer tx.End()
	if result := asBefore.idle(dir); result != nil { // the command that was waited for has done the work
		return result, nil
	}
	solved, err := solve()
	if err != nil {
		return nil, err
	}
	o.Selection, o.KeepChoice = solved.Selection, false
	p, l := withAbsoluteSources(solved.Project, solved.Lock)
	prepared, err := tx.Prepare(ctx, p, l, o)
	if err != nil {
		return nil, err
	}
	return prepared.Commit(ctx, tx.LockEdit(&locking.Result{Lock: solved.Lock, Changed: true}))
}

// ChooseAsBefore returns what o selects of a project or, if that is the default, what its last sync
// did. The options are those to lock it with.
func (o Options) ChooseAsBefore(p *project.Project) (stamp.Choice, locking.Options, error) {
	o.KeepChoice = true
	choice, err := o.choose(p)
	o.Locking.Needed = parseFlags(choice.Flags).Needed()
	return choice, o.Locking, err
}

// withAbsoluteSources returns copies in which no source is a path from the project's folder.
func withAbsoluteSources(p *project.Project, l *lock.Lock) (*project.Project, *lock.Lock) {
	newProject, newLock := *p, *l
	newProject.Members = slices.Clone(p.Members)
	for i, member := range p.Members {
		newProject.Members[i].Dir = fsutil.Locate(p.Root, member.Dir)
	}
	newLock.Packages = locateSources(p.Root, l.Packages)
	newLock.Tools = map[string][]lock.Package{}
	for name, packages := range l.Tools {
		newLock.Tools[name] = locateSources(p.Root, packages)
	}
	return &newProject, &newLock
}

func locateSources(root string, packages []lock.Package) []lock.Package {
	packages = slices.Clone(packages)
	for i, p := range packages {
		definition := *p.Package
		if p.Source != nil {
			source := *p.Source
			source.URL = AbsoluteURL(root, source.URL)
			definition.Source = &source
		}
		definition.ExtraSources = slices.Clone(p.ExtraSources)
		for j, extra := range p.ExtraSources {
			definition.ExtraSources[j].URL = AbsoluteURL(root, extra.URL)
		}
		packages[i].Package = &definition
	}
	return packages
}

// AbsoluteURL makes the path in a URL absolute, starting from base.
func AbsoluteURL(base, url string) string {
	u, err := opam.ParseURL(url)
	if err != nil {
		return url
	}
	at := strings.LastIndex(strings.TrimSuffix(url, "#"+u.Ref), u.Address)
	if at < 0 {
		return url
	}
	return url[:at] + fsutil.Locate(base, u.Address) + url[at+len(u.Address):]
}
