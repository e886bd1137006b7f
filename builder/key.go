package builder

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/portable"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// recipe returns the text of what building and installing p read, sources aside.
func recipe(p lock.Package) string {
	steps := opam.Package{Patches: p.Patches, Substs: p.Substs, Build: p.Build, Install: p.Install, BuildEnv: p.BuildEnv}
	return steps.String()
}

// identify works out the parts of n's key that do not come from its dependencies.
func (t *target) identify(ctx context.Context, n *node) (err error) {
	text := recipe(n.Package)
	steps := []string{text, strconv.FormatBool(n.IsDev(n.Pinned()))}
	if strings.Contains(text, "pinned") {
		steps = append(steps, strconv.FormatBool(n.Pinned()))
	}
	if n.Source != nil {
		if n.sourceID, err = t.fetcher.Identify(ctx, *n.Source); err != nil {
			return sourceError(n.ID(), err)
		}
	}
	var sources []string
	if n.Subpath != "" {
		sources = append(sources, "subpath="+n.Subpath)
	}
	for _, extra := range n.ExtraSources {
		id, err := t.fetcher.Identify(ctx, extra.Source)
		if err != nil {
			return sourceError(n.ID(), err)
		}
		sources = append(sources, extra.Path, id)
	}
	for _, file := range n.Files {
		sources = append(sources, file.Path, string(file.Data), strconv.FormatBool(file.Executable))
		text += string(file.Data)
	}
	n.otherSources = sources
	n.parts = []buildcache.Part{
		{Kind: buildcache.Recipe, Value: buildcache.Digest(steps...)},
		n.sourcesPart(n.sourceID),
	}

	// A variable counts if the recipe names it, or may be named by a file that is substituted.
	for name, value := range t.Variables {
		if !slices.Contains(platformVariables(), name) && (len(n.Substs) > 0 || strings.Contains(text, name)) {
			n.parts = append(n.parts, variablePart(name, value))
		}
	}
	for name, value := range t.account {
		if _, hidden := t.Variables[name]; !hidden && mentions(n.Package, text, name) {
			n.parts = append(n.parts, variablePart(name, value))
		}
	}
	if n.withDoc {
		n.parts = append(n.parts, variablePart("with-doc", opam.Bool(true)))
	}
	if n.withDevSetup {
		n.parts = append(n.parts, variablePart("with-dev-setup", opam.Bool(true)))
	}
	for _, name := range depext.Needed([]lock.Package{n.Package}, t.Variables.Env()) {
		if version, ok := t.SystemPackages[name]; ok {
			n.parts = append(n.parts, buildcache.Part{Kind: buildcache.SystemPackage, Name: name, Value: version})
		}
	}
	if t.SystemPackages == nil && n.old != nil && len(n.Depexts) > 0 {
		// The package manager did not answer, which is no change.
		for _, part := range n.old.Key.Parts {
			if part.Kind == buildcache.SystemPackage {
				n.parts = append(n.parts, part)
			}
		}
	}
	n.parts = append(n.parts, t.indirectParts(n, text)...)
	slices.SortFunc(n.parts, func(a, b buildcache.Part) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	return nil
}

// sourcesPart returns the part of n's key for its sources, given a name for the main one.
func (n *node) sourcesPart(mainID string) buildcache.Part {
	return buildcache.Part{Kind: buildcache.Sources, Value: buildcache.Digest(append([]string{mainID}, n.otherSources...)...)}
}

func variablePart(name string, value opam.Datum) buildcache.Part {
	return buildcache.Part{Kind: buildcache.Environment, Name: "variable " + name, Value: buildcache.Digest(value.Value().String())}
}

// mentions reports whether p, whose recipe is text, uses a variable whose name is a common word.
func mentions(p lock.Package, text, name string) bool {
	return strings.Contains(text, "%{"+name+"}%") || slices.ContainsFunc(slices.Concat(p.Build, p.Install), func(c opam.Command) bool {
		return slices.ContainsFunc(c.Terms, func(term opam.Term) bool { return term.Variable && term.Text == name })
	})
}

// key returns n's cache key, given the hash of each dependency.
func (t *target) key(n *node, hash func(*node) string) buildcache.Key {
	parts := slices.Concat(n.parts, t.host)
	for _, d := range n.deps {
		parts = append(parts, buildcache.Part{Kind: buildcache.Dependency, Name: d.Name, Value: hash(d)})
	}
	for _, d := range n.probes {
		if finding := d.finding(); finding != "" {
			parts = append(parts, buildcache.Part{Kind: buildcache.Probe, Name: d.Name, Value: finding})
		}
	}
	return buildcache.Key{Package: n.ID(), Parts: parts}
}

// forms returns the keys under which a cache may have a build for n's key, the best first: that key,
// the one that the first release would have made, and the portable one.
func (n *node) forms(key buildcache.Key) []buildcache.Key {
	forms := []buildcache.Key{key, key.AsFormat1(n.machine.exactParts)}
	if n.portable {
		forms = append(forms, portable.Key(n.Package, key))
	}
	return forms
}

// diff words how n's key differs from that of an installed build, which may have any of those forms.
func (n *node) diff(key, installed buildcache.Key) []string {
	if portable.Is(installed) {
		key = portable.KeyLike(n.Package, key, installed)
	}
	return key.Diff(installed)
}

func (n *node) matches(key, installed buildcache.Key) bool { return len(n.diff(key, installed)) == 0 }

func depHash(n *node) string { return n.depHash }

// hashFor returns the digest of a build of n in the keys of its users. It covers all that they can
// see of it, and of whatever lies below it.
func (n *node) hashFor(key buildcache.Key, contentID string) string {
	texts := []string{n.ID(), contentID, fmt.Sprintf("%q", n.SetEnv)}
	for _, part := range key.Parts {
		if part.Kind == buildcache.Dependency || part.Kind == buildcache.SystemPackage {
			texts = append(texts, part.Name+"="+part.Value)
		}
	}
	slices.Sort(texts[3:])
	return buildcache.Digest(texts...)
}

// describe fills in what a record takes from the lock.
func (n *node) describe(record *switchdir.Package) *switchdir.Package {
	record.Name, record.Version, record.Definition = n.Name, n.Version, n.String()
	record.Pin, record.Member, record.Direct = n.Pin, n.Member, n.Direct
	record.Compiler, record.Dev = n.HasFlag("compiler"), n.IsDev(n.Pinned())
	record.Overlays, record.Depends, record.Hash, record.BuildID = nil, nil, "", ""
	if len(n.Remove) > 0 {
		record.Overlays = n.Files
	}
	for _, d := range n.declared {
		record.Depends = append(record.Depends, d.ID())
	}
	if n.Source != nil && len(n.Source.Checksums) > 0 {
		record.Hash = slices.MaxFunc(n.Source.Checksums, func(a, b opam.Checksum) int { return cmp.Compare(len(a.Hex), len(b.Hex)) }).String()
	}
	if !n.floating {
		record.BuildID = record.Key.Sum()
	}
	return record
}
