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
	"github.com/opamx/opamx/internal/store/portable"
	"github.com/opamx/opamx/opam"
)

// decider works out the action for each package of one target after another.
type decider struct {
	builds *buildStore
	// earlier has the nodes of the targets that are done, by their inputsID.
	earlier map[string]*node
	// machine is the host, if hostEnviron is what builds inherit.
	machine     *machine
	hostEnviron []string
}

// identifyAll works out all of the keys but for the dependencies' share.
func (d *decider) identifyAll(ctx context.Context, t *target) error {
	if len(t.nodes) == 0 {
		return nil
	}
	tasks := []par.Task{{Priority: 1, Run: func(ctx context.Context, _ int) error {
		if !slices.Equal(d.hostEnviron, t.environ) {
			d.machine, d.hostEnviron = t.examineHost(ctx), t.environ
		}
		return nil
	}}}
	for _, n := range t.nodes {
		tasks = append(tasks, par.Task{Run: func(ctx context.Context, _ int) error { return t.identify(ctx, n) }})
	}
	if err := par.Run(ctx, t.Downloads.Jobs, tasks); err != nil {
		return err
	}
	t.host = d.machine.parts
	for _, n := range t.nodes {
		n.machine = d.machine
		n.portable = !slices.ContainsFunc(n.deps, func(dep *node) bool { return !dep.portable }) &&
			portable.Check(n.Package, buildcache.Key{Parts: t.host}) == nil
		for _, dep := range n.deps {
			n.probes = append(n.probes, dep.probes...)
			if dep.probe {
				n.probes = append(n.probes, dep)
			}
		}
		slices.SortFunc(n.probes, byName)
		n.probes = slices.Compact(n.probes)
	}
	return nil
}

func (d *decider) decideAll(ctx context.Context, t *target) error {
	if err := d.identifyAll(ctx, t); err != nil {
		return err
	}
	asksRemotes := len(d.builds.remotes) > 0 && !t.NoCache
	if asksRemotes {
		if err := d.prefetch(ctx, t); err != nil {
			return err
		}
	}
	if err := t.eachInOrder(ctx, func(n *node) { d.decide(ctx, t, n) }); err != nil {
		return err
	}
	if asksRemotes && !t.Adopt && t.tool == "" {
		if err := d.suggestAdopting(ctx, t); err != nil {
			return err
		}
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
	n.inputsID = t.inputsID(n)
	n.depsChanging = slices.ContainsFunc(n.deps, func(dep *node) bool { return dep.action != "" || dep.depsChanging })
	key := t.key(n, func(dep *node) string { return dep.expectedHash })
	staleness, hostChanged := t.whyStale(ctx, n, key)
	n.stale = staleness != ""
	if n.old != nil {
		n.expectedFinding = n.old.Found
	}
	unknown := slices.IndexFunc(n.deps, func(dep *node) bool { return dep.expectedHash == "" })

	if n.old != nil && n.old.ID() == n.ID() {
		// Until a dependency has been built, it counts as unchanged.
		n.reasons = n.diff(t.key(n, func(dep *node) string { return expectedOrOld(dep, n.old.Key) }), n.old.Key)
	} else if n.old != nil {
		n.reasons = n.diff(key, n.old.Key)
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
			d.builds.local.Touch(n.old.Key, t.prefix)
		}
		return
	case unchanged:
		n.action, n.reasons = Recheck, []string{"dependency " + n.deps[unknown].Name + " may change"}
		return
	case twin != nil && !t.buildsInPlace():
		n.action, n.expectedHash, n.expectedFinding = Restore, twin.expectedHash, twin.expectedFinding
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
	if t.DryRun && !n.probe && n.remote.keySum == key.Sum() { // it has not been downloaded
		n.action, n.expectedHash = Restore, n.hashFor(key, n.remote.contentID)
		return true
	}
	b := d.builds.findCached(ctx, n, key, t.prefix)
	if b == nil {
		n.missed = key.Sum()
		return false
	}
	// A probe always runs. Its entry only predicts the outcome, so that its users can be planned.
	n.expectedHash, n.expectedFinding = n.hashFor(key, b.contentID), b.found
	if !n.probe {
		n.action, n.planned, n.plannedFor = Restore, b, key.Sum()
	}
	return true
}

// inputsID leaves out what probes find, since each of them runs once for all targets.
func (t *target) inputsID(n *node) string {
	key := t.key(n, func(dep *node) string { return dep.inputsID })
	key.Parts = slices.DeleteFunc(key.Parts, func(p buildcache.Part) bool { return p.Kind == buildcache.Probe })
	return key.Sum()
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
func (t *target) whyStale(ctx context.Context, n *node, key buildcache.Key) (reason string, hostChanged bool) {
	if n.old != nil {
		if path := changedFile(n.old.Config.FileDepends, t.old.Prefix); path != "" {
			return path + " has changed", true
		}
		if lack := n.machine.lacksFor(ctx, n.old); lack != "" {
			return "its portable build needs " + lack, false
		}
	}
	switch {
	case n.tested:
		return "its tests were asked for", false
	case n.old == nil:
		return "", false
	case t.Adopt && !n.probe && n.remote.keySum == key.Sum() && n.remote.contentID != n.old.ContentID:
		return "a shared cache has another build of it", false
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
