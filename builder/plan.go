package builder

import (
	"context"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// plan decides, without touching the switch, what happens to each package.
func (s *syncer) plan(ctx context.Context) ([]Step, error) {
	host := len(s.nodes)
	tasks := make([]par.Task, 2*host+1)
	tasks[host] = par.Task{Priority: 1, Run: func(ctx context.Context, _ int) error {
		if len(s.nodes) > 0 {
			s.host = s.hostParts(ctx)
		}
		return nil
	}}
	for i, n := range s.nodes {
		identified := host + 1 + i
		tasks[identified].Run = func(ctx context.Context, _ int) error { return s.identify(ctx, n) }
		tasks[i] = par.Task{After: append(indexes(n.deps), host, identified), Run: func(ctx context.Context, _ int) error {
			s.planNode(ctx, n)
			return nil
		}}
	}
	if err := par.Run(ctx, s.Downloads.Jobs, tasks); err != nil {
		return nil, err
	}

	steps := []Step{}
	for _, old := range s.old.Packages {
		if s.byName[old.Name] == nil {
			steps = append(steps, Step{Package: old.ID(), Action: Remove})
		}
	}
	for _, n := range s.nodes {
		if n.action != "" {
			steps = append(steps, Step{n.ID(), n.action, n.reasons})
		}
	}
	for _, n := range slices.Backward(s.nodes) {
		for _, user := range n.users {
			n.chain = max(n.chain, user.chain)
		}
		if n.mayBuild() && len(n.Build)+len(n.Install) > 0 {
			n.chain++
		}
	}
	return steps, nil
}

// mayBuild reports whether the plan allows for running n's commands.
func (n *node) mayBuild() bool { return n.action != "" && n.action != Restore }

// cacheable reports whether a cached build may stand for one of n.
func (s *syncer) cacheable(n *node) bool { return !s.NoCache && !n.tested }

func (s *syncer) planNode(ctx context.Context, n *node) {
	n.stirred = slices.ContainsFunc(n.deps, func(d *node) bool { return d.action != "" || d.stirred })
	force, hostChanged := s.whyStale(n)
	n.stale = force != ""
	key := s.key(n, func(d *node) string { return d.expected })
	unknown := slices.IndexFunc(n.deps, func(d *node) bool { return d.expected == "" })

	if n.old != nil && n.old.ID() == n.ID() {
		// Until a dependency has been built, it counts as unchanged.
		n.reasons = s.key(n, func(d *node) string { return planned(d, n.old.Key) }).Diff(n.old.Key)
	} else if n.old != nil {
		n.reasons = key.Diff(n.old.Key)
	}
	if n.stale {
		n.reasons = append(n.reasons, force)
	}
	switch unchanged := n.old != nil && len(n.reasons) == 0; {
	case unchanged && unknown < 0:
		n.current, n.expected = n.old, n.export(key, n.old.ContentID)
		if !s.DryRun {
			s.cache.Touch(key, s.prefix)
		}
		return
	case unchanged:
		n.action, n.reasons = Recheck, []string{"dependency " + n.deps[unknown].Name + " may change"}
		return
	case n.probe:
		n.action = Probe
	default:
		n.action = Build
	}

	if unknown < 0 && s.cacheable(n) && !hostChanged {
		// A probe always runs. Its entry only foretells the outcome, so that its users need not wait.
		if entry := s.lookup(ctx, s.cache, key); entry != nil {
			if n.expected = n.export(key, entry.ContentID); !n.probe {
				n.action, n.entry, n.entryKey = Restore, entry, key
			}
			return
		}
		n.missed = key.Sum()
	}
	if len(n.reasons) == 0 {
		n.reasons = s.whyMissing(n, key, unknown)
	}
}

// planned returns what is expected to stand for d, or else what did in an old key.
func planned(d *node, old buildcache.Key) string {
	i := slices.IndexFunc(old.Parts, func(p buildcache.Part) bool { return p.Kind == buildcache.Dependency && p.Name == d.Name })
	if d.expected == "" && i >= 0 {
		return old.Parts[i].Value
	}
	return d.expected
}

// whyStale returns the reason, beside its key, why what is installed of n cannot stay.
func (s *syncer) whyStale(n *node) (reason string, hostChanged bool) {
	if n.old != nil {
		if path := changedFile(n.old.Config.FileDepends); path != "" {
			return path + " has changed", true
		}
	}
	switch {
	case n.tested:
		return "its tests were asked for", false
	case n.old == nil:
		return "", false
	case s.moved():
		return "the project has moved", false
	case s.damaged[n.Name]:
		return "some of its files are changed or missing", false
	case n.old.Edits && n.stirred:
		return "it edits a file of a package that is installed anew", false
	}
	return "", false
}

// whyMissing words why a package that is not installed cannot be restored.
func (s *syncer) whyMissing(n *node, key buildcache.Key, unknown int) []string {
	switch {
	case n.probe:
		return []string{"it checks the host"}
	case s.NoCache:
		return []string{"the cache is not used"}
	case unknown >= 0:
		return []string{"it needs a new build of " + n.deps[unknown].Name}
	}
	if reasons := s.cache.Explain(key); len(reasons) > 0 {
		return reasons
	}
	return []string{"it is not in the cache"}
}

// lookup returns a cached build that fits this machine, or nil.
func (s *syncer) lookup(ctx context.Context, cache *buildcache.Cache, key buildcache.Key) *buildcache.Entry {
	entry, ok := cache.Lookup(ctx, key, s.prefix)
	if !ok {
		return nil
	}
	var record switchdir.Package
	if record.SetConfig("", entry.Metadata) != nil {
		return nil
	}
	// Files inside the switch are not there yet; the key covers them.
	outside := slices.DeleteFunc(record.Config.FileDepends, func(f opam.FileChecksum) bool { return strings.HasPrefix(f.Path, s.prefix+"/") })
	if changedFile(outside) != "" || slices.ContainsFunc(entry.Files, func(f switchdir.File) bool { return switchdir.Reserved(f.Path) }) {
		return nil
	}
	return entry
}

// changedFile returns the first of a package's file-depends that is no longer as it was, or "".
func changedFile(files []opam.FileChecksum) string {
	for _, file := range files {
		sum, err := digestFile(file.Path, file.Checksum)
		if absent := strings.Trim(file.Checksum.Hex, "0") == ""; absent != errors.Is(err, fs.ErrNotExist) || !absent && sum != file.Checksum.Hex {
			return file.Path
		}
	}
	return ""
}

func digestFile(path string, like opam.Checksum) (string, error) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return "", err
	}
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	h := like.NewHash()
	_, err = io.Copy(h, f)
	return hex.EncodeToString(h.Sum(nil)), err
}
