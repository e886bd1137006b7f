package buildcache

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
)

// Kind is a class of a build's inputs.
type Kind string

// The inputs of a build.
const (
	Recipe        Kind = "recipe"
	Sources       Kind = "sources"
	Platform      Kind = "platform"
	Toolchain     Kind = "toolchain"
	SystemPackage Kind = "system-package"
	Environment   Kind = "environment"
	Dependency    Kind = "dependency"
	// Probe is what a conf-* package below has found.
	Probe Kind = "probe"
	// Variable is one that reaches the build without being named in its recipe.
	Variable Kind = "variable"
	Format   Kind = "format"
)

// Part is one input of a build.
type Part struct {
	Kind Kind `json:"kind"`
	// Name tells parts of one kind apart: it is the dependency, the variable or the tool.
	Name string `json:"name,omitempty"`
	// Value must not hold the prefix.
	Value string `json:"value"`
}

// Key is everything that decides the result of a build.
type Key struct {
	// Package is "name.version".
	Package string `json:"package"`
	// Parts may come in any order.
	Parts []Part `json:"parts"`
}

// Digest returns the SHA-256 of a list of texts; no other list has the same input.
func Digest(texts ...string) string {
	h := sha256.New()
	for _, text := range texts {
		fmt.Fprintf(h, "%d:%s", len(text), text)
	}
	return hex.EncodeToString(h.Sum(nil))
}

func compareParts(a, b Part) int {
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Value, b.Value))
}

// Sum names the key.
func (k Key) Sum() string {
	texts := []string{"opamx build key 1", k.Package}
	for _, p := range slices.SortedFunc(slices.Values(k.Parts), compareParts) {
		texts = append(texts, string(p.Kind), p.Name, p.Value)
	}
	return Digest(texts...)
}

// Diff words each way in which k differs from old.
func (k Key) Diff(old Key) []string {
	if k.Package != old.Package {
		return []string{"it replaces " + old.Package}
	}
	if old.IsFormat1() && !k.IsFormat1() {
		k, old.Parts = k.AsFormat1(nil), Coarse(old.Parts)
	}
	was, is := old.values(), k.values()
	all := maps.Clone(was)
	maps.Copy(all, is)
	var reasons []string
	for _, p := range slices.SortedFunc(maps.Keys(all), compareParts) {
		if !slices.Equal(was[p], is[p]) {
			reasons = append(reasons, p.change(was[p], is[p]))
		}
	}
	return reasons
}

// values groups the parts' values by kind and name.
func (k Key) values() map[Part][]string {
	values := map[Part][]string{}
	for _, p := range slices.SortedFunc(slices.Values(k.Parts), compareParts) {
		name := Part{Kind: p.Kind, Name: p.Name}
		values[name] = append(values[name], p.Value)
	}
	return values
}

func (p Part) change(was, is []string) string {
	subject, added, removed := "its "+string(p.Kind), "changed", "changed"
	switch p.Kind {
	case Dependency:
		subject, added, removed = "dependency "+p.Name, "is new", "is gone"
	case SystemPackage:
		subject, added, removed = "system package "+p.Name, "is new", "is gone"
	case Probe:
		subject = "what " + p.Name + " finds"
	case Toolchain:
		subject = "the toolchain's " + p.Name
	case Environment:
		subject, added, removed = p.Name, "is now set", "is no longer set"
	default:
		if p.Name != "" {
			subject += " (" + p.Name + ")"
		}
	}
	switch {
	case was == nil:
		return subject + " " + added
	case is == nil:
		return subject + " " + removed
	case p.Kind == SystemPackage || p.Kind == Platform:
		return fmt.Sprintf("%s changed from %s to %s", subject, was[0], is[0])
	}
	return subject + " changed"
}
