package builder

import (
	"context"
	"errors"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/rulecache"
	"github.com/opamx/opamx/opam"
)

// dune returns the dune that builds n, or nil. One before version 3 does not count, as its cache needs a daemon.
func (n *node) dune() *node {
	for _, d := range n.declared {
		if d.Name == "dune" && d.Version.Compare("3") >= 0 {
			return d
		}
	}
	return nil
}

// folderName names n's build folder. Compilers write that path into their results without dune
// knowing, so versions can share rules only if they share the folder.
func (n *node) folderName() string {
	if n.dune() != nil {
		return n.Name + ".dune"
	}
	return n.ID()
}

// usesRules reports whether a build of n in the workshop gets a rule cache.
func (s *settings) usesRules(n *node) bool {
	return s.RuleCacheBytes > 0 && s.cacheable(n) && n.dune() != nil
}

func (s *settings) ruleCache() rulecache.Cache {
	return rulecache.Cache{Dir: fsutil.WritableCache(s.CacheDir)}
}

// openRules gives the job its package's cached rules, if it can have them.
func (j *job) openRules(ctx context.Context) {
	if !j.usesRules(j.node) {
		return
	}
	var err error
	j.rules, err = j.ruleCache().Open(rulecache.Build{Package: j.node.Name, Context: j.ruleContext(), Inputs: j.ruleInputs(ctx)})
	if err != nil {
		j.say.detail("%s is built without the rule cache: %v", j.node.ID(), err)
	} else if !j.rules.IsEmpty() {
		j.say.detail("%s may reuse the rules in %s", j.node.ID(), j.rules.Root())
	}
}

// duneSettings returns the variables that lead dune to the job's rule cache.
func (j *job) duneSettings() []opam.EnvUpdate {
	if j.rules == nil {
		// The sandbox closes the user's own cache.
		return []opam.EnvUpdate{set("DUNE_CACHE", "disabled")}
	}
	// Hard links cannot cross the sandbox's mounts.
	return []opam.EnvUpdate{set("DUNE_CACHE", "enabled"), set("DUNE_CACHE_ROOT", j.rules.Root()), set("DUNE_CACHE_STORAGE_MODE", "copy")}
}

// runBuild runs the build commands. If they fail with a rule cache, they get a new source tree and
// a second try without, so that the cache can never be why a build fails.
func (j *job) runBuild(ctx context.Context, list [][]string) error {
	err := j.phase(ctx, "build", list)
	failure, failed := errors.AsType[*BuildError](err)
	if !failed || j.rules == nil {
		return err
	}
	j.say.notice("%s failed with the rule cache, so it is tried again without%s", j.node.ID(), firstError(failure.Tail))
	suspect := j.rules
	defer suspect.Close()
	j.rules = nil
	j.enterBuild()
	if err := fsutil.RemoveAll(j.sourceTop()); err != nil {
		return err
	}
	if err := j.prepareSource(ctx); err != nil {
		return err
	}
	if err := j.phase(ctx, "build", list); err != nil {
		return err
	}
	if err := suspect.Clear(); err != nil {
		j.say.detail("cannot delete the cached rules of %s: %v", j.node.Name, err)
	}
	return nil
}

// firstError quotes a compiler's first error and its place, if output has one. The cause is mostly
// a slip in a pin, which its author should not have to wait a second build for.
func firstError(output []string) string {
	var place string
	for _, line := range output {
		if strings.HasPrefix(line, `File "`) {
			place = line + " "
		} else if strings.HasPrefix(line, "Error") {
			return "\n  " + place + line
		}
	}
	return ""
}

// closeRules gives the rule cache back. It keeps the new rules only of a build that succeeded, on the
// source that its inputs name.
func (j *job) closeRules(ctx context.Context, succeeded bool) {
	if j.rules == nil {
		return
	}
	defer j.rules.Close()
	if !succeeded || j.edited {
		return
	}
	if err := j.rules.Save(j.ruleInputs(ctx)); err != nil {
		j.say.detail("cannot keep the rules of %s: %v", j.node.ID(), err)
	}
}

// trimRules brings the rule cache back within its bound, if this sync may have added to it.
func (p *Plan) trimRules() {
	if !p.mayRun(p.usesRules) {
		return
	}
	if err := p.ruleCache().Trim(p.RuleCacheBytes); err != nil {
		p.say.detail("cannot trim the rule cache: %v", err)
	}
}
