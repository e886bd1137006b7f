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
	"github.com/opamx/opamx/opam"
)

// decider works out the action for each package of one target after another.
type decider struct {
	builds *buildStore
	// earlier has the nodes of the targets that are done, by their inputsID.
	earlier map[string]*node
	// host is what all keys share, if hostEnviron is what their builds inherit.
	host        []buildcache.Part
	hostEnviron []string
}

func (d *decider) decideAll(ctx context.Context, t *target) error {
	// The tasks are: one decision for each node, the host's part of the keys, and each node's own part.
	host := len(t.nodes)
	tasks := make([]par.Task, 2*host+1)
	tasks[host] = par.Task{Priority: 1, Run: func(ctx context.Context, _ int) error {
		if len(t.nodes) > 0 && !slices.Equal(d.hostEnviron, t.environ) {
			d.host, d.hostEnviron = t.hostParts(ctx), t.environ
		}
		t.host = d.host
		return nil
	}}
	for i, n := range t.nodes {
		identified := host + 1 + i
		tasks[identified].Run = func(ctx context.Context, _ int) error { return t.identify(ctx, n) }
		tasks[i] = par.Task{After: append(indexes(n.deps), host, identified), Run: func(ctx context.Context, _ int) error {
			d.decide(ctx, t, n)
			return nil
		}}
	}
	if err := par.Run(ctx, t.Downloads.Jobs, tasks); err != nil {
		return err
	}
	for _, n := range t.nodes {
		if d.earlier[n.inputsID] == nil && !n.tested && !t.buildsInPlace() {
			d.earlier[n.inputsID] = n
		}
	}
	t.listSteps()
	t.changes = t.listChanges()
	t.markChains()
	return nil
}

func (t *target) listSteps() {
	t.steps = []Step{}
	for _, old := range t.old.Packages {
		if t.byName[old.Name] == nil {
			t.steps = append(t.steps, Step{Package: old.ID(), Action: Remove})
		}
	}
	for _, n := range t.nodes {
		if n.action != "" {
			t.steps = append(t.steps, Step{Package: n.ID(), Action: n.action, Reasons: n.reasons})
		}
	}
}

// markChains notes for each node which builds wait for it.
func (t *target) markChains() {
	for _, n := range slices.Backward(t.nodes) {
		for _, user := range n.users {
			n.chain = max(n.chain, user.chain)
			n.neededByBuild = n.neededByBuild || user.neededByBuild || user.mayBuild()
		}
		if n.mayBuild() && n.hasCommands() {
			n.chain++
		}
	}
}

// mayBuild reports whether the plan allows for running n's commands.
func (n *node) mayBuild() bool { return n.action != "" && n.action != Restore }

func (n *node) hasCommands() bool { return len(n.Build)+len(n.Install) > 0 }

func (d *decider) decide(ctx context.Context, t *target, n *node) {
	n.inputsID = t.key(n, func(dep *node) string { return dep.inputsID }).Sum()
	n.depsChanging = slices.ContainsFunc(n.deps, func(dep *node) bool { return dep.action != "" || dep.depsChanging })
	staleness, hostChanged := t.whyStale(n)
	n.stale = staleness != ""
	key := t.key(n, func(dep *node) string { return dep.expectedHash })
	unknown := slices.IndexFunc(n.deps, func(dep *node) bool { return dep.expectedHash == "" })

	if n.old != nil && n.old.ID() == n.ID() {
		// Until a dependency has been built, it counts as unchanged.
		n.reasons = t.key(n, func(dep *node) string { return expectedOrOld(dep, n.old.Key) }).Diff(n.old.Key)
	} else if n.old != nil {
		n.reasons = key.Diff(n.old.Key)
	}
	if n.stale {
		n.reasons = append(n.reasons, staleness)
	}
	unchanged := n.old != nil && len(n.reasons) == 0
	twin := d.earlier[n.inputsID]
	switch {
	case unchanged && unknown < 0:
		n.expectedHash = n.hashFor(key, n.old.ContentID)
		if !t.DryRun {
			d.builds.shared.Touch(key, t.prefix)
		}
		return
	case unchanged:
		n.action, n.reasons = Recheck, []string{"dependency " + n.deps[unknown].Name + " may change"}
		return
	case twin != nil && !t.buildsInPlace():
		n.action, n.expectedHash = Restore, twin.expectedHash
		return
	case n.probe:
		n.action = Probe
	default:
		n.action = Build
	}
	if unknown < 0 && t.cacheable(n) && !hostChanged && d.consultCache(ctx, t, n, key) {
		return
	}
	if len(n.reasons) == 0 {
		n.reasons = d.builds.whyMissing(n, key, unknown)
	}
}

// consultCache plans to restore n if a cache has its key, and reports whether one has.
func (d *decider) consultCache(ctx context.Context, t *target, n *node, key buildcache.Key) bool {
	entry := d.builds.lookup(ctx, d.builds.shared, key, t.prefix)
	if entry == nil {
		n.missed = key.Sum()
		return false
	}
	// A probe always runs. Its entry only predicts the outcome, so that its users can be planned.
	n.expectedHash = n.hashFor(key, entry.ContentID)
	if !n.probe {
		n.action, n.planned = Restore, cachedBuild(key, entry)
	}
	return true
}

// expectedOrOld returns the hash that is expected of d, or else the one that it has in an old key.
func expectedOrOld(d *node, old buildcache.Key) string {
	i := slices.IndexFunc(old.Parts, func(p buildcache.Part) bool { return p.Kind == buildcache.Dependency && p.Name == d.Name })
	if d.expectedHash == "" && i >= 0 {
		return old.Parts[i].Value
	}
	return d.expectedHash
}

// whyStale returns the reason, beside its key, why what is installed of n cannot stay.
func (t *target) whyStale(n *node) (reason string, hostChanged bool) {
	if n.old != nil {
		if path := changedFile(n.old.Config.FileDepends, t.old.Prefix); path != "" {
			return path + " has changed", true
		}
	}
	switch {
	case n.tested:
		return "its tests were asked for", false
	case n.old == nil:
		return "", false
	case t.moved:
		return "the project has moved", false
	case t.damaged[n.Name]:
		return "some of its files are changed or missing", false
	case n.old.Edits && n.depsChanging:
		return "it edits a file of a package that is installed anew", false
	case n.old.Borrowed && !t.projectKeeps(n):
		return "the project no longer has the files that it shared", false
	}
	return "", false
}

// projectKeeps reports whether the build that a tool's switch has of n stays in the project's.
func (t *target) projectKeeps(n *node) bool {
	if t.project == nil {
		return false
	}
	theirs := t.project.byName[n.Name]
	return theirs != nil && theirs.action == "" && theirs.old.ContentID == n.old.ContentID
}

// changedFile returns the first of a package's file-depends that is no longer as it was, or "".
// Files inside the prefix do not count, since the key covers them.
func changedFile(files []opam.FileChecksum, prefix string) string {
	for _, file := range files {
		if strings.HasPrefix(file.Path, prefix+"/") {
			continue
		}
		sum, err := digestFile(file.Path, file.Checksum)
		wasAbsent := strings.Trim(file.Checksum.Hex, "0") == ""
		if wasAbsent != errors.Is(err, fs.ErrNotExist) || !wasAbsent && sum != file.Checksum.Hex {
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
