package builder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/build/dirwatch"
	"github.com/opamx/opamx/internal/build/procgroup"
	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/relocate"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

const defaultDownloadJobs = 8

// syncer is one sync.
type syncer struct {
	Options
	*graph
	prefix string
	// account is the variables user and group; globals adds Variables to them.
	account, globals opam.Variables
	// environ is what builds inherit, and host what all keys share.
	environ []string
	host    []buildcache.Part
	fetcher *fetch.Client
	// localCache is cache without the team's.
	cache, localCache *buildcache.Cache
	// debug, if set, is called in place of committing.
	debug func() error

	lock *fsutil.DirLock
	// old is the switch as it was, and oldUpdates its setenv once that has been needed.
	old        *switchdir.Switch
	oldUpdates []opam.EnvUpdate
	// litter is what must go from the switch, beside the packages that leave.
	litter []string
	// damaged names the packages whose files are at fault.
	damaged map[string]bool

	journal *journal.Journal
	// protect returns once the old files are safe from commands that may write the switch.
	protect func() error
	// tree is shared by those who add known files to the switch. Whoever runs a command in it,
	// or removes from it, holds it alone, and with it watcher and misc.
	tree    sync.RWMutex
	files   ownership
	watcher *dirwatch.Watcher
	misc    []miscFile

	pool    builddir.Pool
	staging *builddir.Folder
	// groups holds each worker's process group.
	groups      []*procgroup.Group
	sandboxOnce sync.Once
	support     sandbox.Support
	writable    []string
	background  sync.WaitGroup
	// done of the total planned packages have settled.
	done  atomic.Int64
	total int64
}

// Sync makes the switch hold exactly o.Packages, whole or not at all. It waits for any other
// sync of the same switch. A package's failure is a [*BuildError].
func Sync(ctx context.Context, o Options) (*Result, error) {
	s, err := newSyncer(o)
	if err != nil {
		return nil, err
	}
	return s.run(ctx)
}

func newSyncer(o Options) (s *syncer, err error) {
	if o.Dir == "" || o.CacheDir == "" {
		return nil, errors.New("a sync needs Dir and CacheDir")
	}
	o.Base = cmp.Or(o.Base, o.Dir)
	for _, dir := range []*string{&o.Dir, &o.Base, &o.CacheDir} {
		if *dir, err = filepath.Abs(*dir); err != nil {
			return nil, err
		}
	}
	o.Jobs, o.Downloads.Jobs = cmp.Or(max(o.Jobs, 0), runtime.GOMAXPROCS(0)), cmp.Or(max(o.Downloads.Jobs, 0), defaultDownloadJobs)
	if o.Observe == nil {
		o.Observe = func(Event) {}
	}
	if o.Consent == nil {
		o.Consent = func(string) bool { return false }
	}
	s = &syncer{Options: o, account: account(), damaged: map[string]bool{}}
	if s.graph, err = newGraph(o.Packages, o.Variables.Env(), o.Test); err != nil {
		return nil, err
	}
	for _, name := range o.Test {
		if s.byName[name] == nil {
			hint := cmp.Or(suggest.Hint(name, slices.Sorted(maps.Keys(s.byName))), "`opamx list` shows the packages")
			return nil, fault.New(fault.NoSolution, "cannot test %s: the project does not install it", name).WithHint("%s", hint)
		}
	}
	s.environ = inherited(o.Environ, o.Base, s.byName["ocaml-system"] != nil)
	s.prefix, _ = relocate.Prefix(o.Dir)
	s.globals = maps.Clone(s.account)
	maps.Copy(s.globals, o.Variables)
	warn := func(text string) { s.warn("%s", text) }
	s.cache, s.localCache = &buildcache.Cache{Dir: o.CacheDir, Pull: o.Pull, Warn: warn}, &buildcache.Cache{Dir: o.CacheDir, Warn: warn}
	s.fetcher = &fetch.Client{
		CacheDir: o.CacheDir, Base: o.Base, Mirrors: o.Downloads.Mirrors,
		Offline: o.Downloads.Offline, Command: o.Downloads.Command, Warn: warn,
		Progress: func(url string, done, total int64) {
			o.Observe(Event{Kind: Downloading, Text: redact.URL(url), Done: done, Total: total})
		},
	}
	return s, nil
}

func (s *syncer) run(ctx context.Context) (result *Result, err error) {
	if !s.DryRun || fsutil.Exists(s.Dir) {
		if s.lock, err = acquire(ctx, s.Dir, s.Observe); err != nil {
			return nil, err
		}
		defer s.lock.Unlock()
	}
	result = &Result{Prefix: s.prefix}
	if err := s.survey(ctx, result); err != nil {
		return nil, err
	}
	if result.Plan, err = s.plan(ctx); err != nil {
		return nil, err
	}
	result.Changes = s.changes()
	if s.Review != nil {
		if err := s.Review(result.Plan); err != nil {
			return nil, err
		}
	}
	s.announce()
	if s.DryRun {
		s.tally(result, func(n *node) Action { return n.action })
		return result, nil
	}
	if len(result.Plan)+len(s.litter) > 0 || s.debug != nil || s.Repair || !s.described() {
		if err := s.transact(ctx, len(result.Plan) > 0); err != nil || s.debug != nil {
			return nil, err
		}
	}
	if s.conclude(result); s.Commit != nil {
		if err := s.Commit(result); err != nil {
			return nil, err
		}
	}
	return result, nil
}

// Recover undoes a sync of the switch in dir that was killed, after waiting for one that is
// still running. It costs one look at the disk if there is neither. observe may be nil.
func Recover(ctx context.Context, dir string, observe func(Event)) error {
	if !switchdir.Site(dir).Pending() {
		return nil
	}
	if observe == nil {
		observe = func(Event) {}
	}
	lock, err := acquire(ctx, dir, observe)
	if err == nil {
		lock.Unlock()
	}
	return err
}

// acquire locks the switch in dir, and undoes what a killed sync left of its changes.
func acquire(ctx context.Context, dir string, observe func(Event)) (*fsutil.DirLock, error) {
	polls := 0
	lock, err := fsutil.LockDir(ctx, dir, func() bool {
		if polls++; polls == 5 {
			observe(Event{Kind: Notice, Text: "waiting for another opamx to finish with " + switchdir.Path(dir)})
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	undone, err := switchdir.Site(dir).Recover()
	if err != nil {
		lock.Unlock()
		return nil, fault.New(fault.Other, "cannot undo an interrupted sync: %w", err).WithHint("mend that and try again, or delete %s", switchdir.Path(dir))
	}
	if undone {
		observe(Event{Kind: Notice, Text: "an interrupted sync has been undone"})
	}
	return lock, nil
}

// survey finds out what the switch holds.
func (s *syncer) survey(ctx context.Context, result *Result) (err error) {
	if info, err := os.Stat(switchdir.Path(s.Dir)); err == nil && !info.IsDir() || err != nil && fsutil.Exists(switchdir.Path(s.Dir)) {
		return fault.New(fault.Other, "%s is not a folder", switchdir.Path(s.Dir)).WithHint("move it away, then sync again")
	}
	if s.old, err = switchdir.Open(s.Dir); errors.Is(err, fs.ErrNotExist) {
		s.old = &switchdir.Switch{Dir: s.Dir, Prefix: s.prefix}
		return s.takeOver()
	} else if err != nil {
		return err
	}
	s.litter = s.old.Damaged
	for _, n := range s.nodes {
		n.old = s.old.Package(n.Name)
	}
	if !s.Repair {
		return nil
	}
	report, err := s.old.Verify(ctx)
	if err != nil {
		return err
	}
	for _, problem := range report.Problems {
		if result.Mended = append(result.Mended, problem.Path); problem.Fault != switchdir.Missing {
			s.litter = append(s.litter, problem.Path)
		}
		s.damaged[problem.Package] = true
	}
	return nil
}

// takeOver asks whether a _opam that opamx did not make may be replaced.
func (s *syncer) takeOver() error {
	entries, opams := switchdir.Foreign(s.Dir)
	if len(entries) == 0 {
		return nil
	}
	path, origin := switchdir.Path(s.Dir), "was not made by opamx"
	if opams {
		origin = "was made by opam"
	}
	if target, err := os.Readlink(path); err == nil {
		return fault.New(fault.Other, "%s is a link to %s, which %s", path, target, origin).WithHint("delete the link, then sync again")
	}
	if s.DryRun {
		s.notice("%s %s, and would be replaced on consent", path, origin)
	} else if !s.Consent(fmt.Sprintf("%s %s. Replace it?", path, origin)) {
		return fault.New(fault.Other, "%s %s", path, origin).WithHint("move it away, or run `opamx sync --yes` to replace it")
	}
	s.litter = entries
	return nil
}

// moved reports whether the packages were installed for another path.
func (s *syncer) moved() bool { return s.old.Prefix != s.prefix }

// state returns the switch as it is once all packages have settled.
func (s *syncer) state() *switchdir.Switch {
	state := &switchdir.Switch{Dir: s.Dir, Prefix: s.prefix, Variables: switchdir.Variables(s.globals)}
	for _, n := range slices.SortedFunc(slices.Values(s.nodes), byName) {
		state.Packages = append(state.Packages, n.current)
	}
	return state
}
