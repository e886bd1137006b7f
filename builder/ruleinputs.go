package builder

import (
	"context"
	"fmt"
	"path"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/source/worktree"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/rulecache"
)

// ruleContext digests what the compilers' results depend on although no rule says so: the host,
// system packages, the standard library, the build's variables and its paths.
func (j *job) ruleContext() string {
	const length = 16
	n := j.node
	parts := slices.Clone(j.target.host)
	for _, d := range j.target.nodes {
		if d != n && !n.needs(d) {
			continue
		}
		if d != n && (d.probe || d.Name == "ocaml") {
			parts = append(parts, buildcache.Part{Kind: buildcache.Dependency, Name: d.Name, Value: d.depHash})
		}
		if d != n && d.probe {
			parts = append(parts, buildcache.Part{Kind: buildcache.Probe, Name: d.Name, Value: d.finding()})
		}
		for _, part := range d.parts {
			if part.Kind == buildcache.SystemPackage {
				parts = append(parts, part)
			}
		}
	}
	texts := []string{buildcache.Key{Package: n.Name, Parts: parts}.Sum(), j.sourceDir(), j.site.prefix, fmt.Sprintf("%q", n.BuildEnv)}
	for _, setter := range n.setters {
		texts = append(texts, fmt.Sprintf("%q", setter.SetEnv))
	}
	return buildcache.Digest(texts...)[:length]
}

// ruleInputs digests the package and all below it, but for dune and the libraries that are released
// with it. Beside recipes and sources, it takes the installed files that others compile against:
// another dune, or an edit of a generator, can change those too.
func (j *job) ruleInputs(ctx context.Context) rulecache.Inputs {
	n, dune := j.node, j.node.dune()
	all := []string{n.madeFrom(n.sourceID, j.record.Key)}
	forC := []string{n.madeFrom(j.sourceIDForC(ctx, n), j.record.Key)}
	for _, d := range j.target.nodes {
		isPartOfDune := d == dune || d.sourceID != "" && d.sourceID == dune.sourceID
		if d == n || !n.needs(d) || isPartOfDune {
			continue
		}
		all = append(all, d.madeFrom(d.sourceID, d.build.key), j.installedDigest(d, ".h", ".cmi", ".cmx"))
		forC = append(forC, d.madeFrom(j.sourceIDForC(ctx, d), d.build.key), j.installedDigest(d, ".h"))
	}
	slices.Sort(all)
	slices.Sort(forC)
	return rulecache.Inputs{All: buildcache.Digest(all...), ForC: buildcache.Digest(forC...)}
}

// madeFrom digests n's own parts, given a name for its main source, and the variables that its
// build has asked opam for, which only that build's key tells.
func (n *node) madeFrom(sourceID string, built buildcache.Key) string {
	parts := []buildcache.Part{n.sourcesPart(sourceID)}
	for _, part := range n.parts {
		if part.Kind != buildcache.Sources && !isAsked(part) {
			parts = append(parts, part)
		}
	}
	for _, part := range built.Parts {
		if isAsked(part) {
			parts = append(parts, part)
		}
	}
	return buildcache.Key{Package: n.ID(), Parts: parts}.Sum()
}

// installedDigest digests those of d's files in the workshop that have one of the extensions.
func (j *job) installedDigest(d *node, extensions ...string) string {
	texts := []string{d.Name}
	if record := j.site.record(d.Name); record != nil {
		files, _ := record.Files() // a workshop's records are in memory
		for _, f := range files {
			if slices.Contains(extensions, path.Ext(f.Path)) {
				texts = append(texts, fmt.Sprintf("%s %d %d", f.Path, f.Size, f.Checksum))
			}
		}
	}
	return buildcache.Digest(texts...)
}

// sourceIDForC names what a C compiler can see of n's source. For a folder, that leaves out the text
// of its modules, so that editing those does not compile the stubs again.
func (j *job) sourceIDForC(ctx context.Context, n *node) string {
	if n.Source == nil || !j.fetcher.IsFolder(*n.Source) {
		return n.sourceID
	}
	once, _ := j.runner.sourceIDsForC.LoadOrStore(n.sourceID, sync.OnceValue(func() string {
		location, _ := j.fetcher.Locate(n.Source.URL) // IsFolder has located it
		digest, err := worktree.HashWithout(location.Address, isModule)
		if err != nil {
			return n.sourceID
		}
		if id, _ := j.fetcher.Identify(ctx, *n.Source); id != n.sourceID { // edited since the plan
			return n.sourceID
		}
		return digest
	}))
	return once.(func() string)()
}

func isModule(file string) bool { return path.Ext(file) == ".ml" || path.Ext(file) == ".mli" }
