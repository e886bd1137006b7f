package builder

import (
	"context"
	"fmt"
	"slices"
	"sync"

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

// ruleInputs digests the recipes and sources of the package and of all below it, but for dune and
// the libraries that are released with it. It covers what their builds have asked opam for so far.
func (j *job) ruleInputs(ctx context.Context) string {
	// format changes with what is covered, so that rules saved under a narrower digest are not trusted.
	const format = "2"
	n, dune := j.node, j.node.dune()
	sumOf := func(d *node, key buildcache.Key) string {
		parts := slices.DeleteFunc(j.outlineParts(ctx, d), isAsked)
		for _, part := range key.Parts {
			if isAsked(part) {
				parts = append(parts, part)
			}
		}
		return buildcache.Key{Package: d.ID(), Parts: parts}.Sum()
	}
	sums := []string{format, sumOf(n, j.record.Key)}
	for _, d := range j.target.nodes {
		isPartOfDune := d == dune || d.sourceID != "" && d.sourceID == dune.sourceID
		if d != n && n.needs(d) && !isPartOfDune {
			sums = append(sums, sumOf(d, d.build.key))
		}
	}
	slices.Sort(sums)
	return buildcache.Digest(sums...)
}

// outlineParts returns a copy of n's parts. A source that is a folder counts by its outline, so that
// after an edit of a module only the rules that declare it run again.
func (j *job) outlineParts(ctx context.Context, n *node) []buildcache.Part {
	parts := slices.Clone(n.parts)
	if n.Source == nil || !j.fetcher.IsFolder(*n.Source) {
		return parts
	}
	once, _ := j.runner.outlines.LoadOrStore(n.sourceID, sync.OnceValue(func() string { return j.outline(ctx, n) }))
	for i, part := range parts {
		if part.Kind == buildcache.Sources {
			parts[i] = n.sourcesPart(once.(func() string)())
		}
	}
	return parts
}

// outline returns the outline of n's source folder. If that cannot be read, or is no longer as the
// plan saw it, the name of its whole content serves.
func (j *job) outline(ctx context.Context, n *node) string {
	location, err := j.fetcher.Locate(n.Source.URL)
	if err != nil {
		return n.sourceID
	}
	outline, err := rulecache.Outline(location.Address)
	if err != nil {
		return n.sourceID
	}
	if id, _ := j.fetcher.Identify(ctx, *n.Source); id != n.sourceID {
		return n.sourceID
	}
	return "outline=" + outline
}
