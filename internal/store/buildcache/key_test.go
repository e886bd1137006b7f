package buildcache

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func fullKey() Key {
	return Key{"a.1", []Part{
		{Recipe, "", "1"}, {Sources, "", "1"}, {Platform, "", "1"}, {Toolchain, "linker", "1"},
		{SystemPackage, "libgmp-dev", "1"}, {Environment, "CFLAGS", "1"}, {Dependency, "b", "1"},
	}}
}

func TestEachPartOfTheKeyCausesAMiss(t *testing.T) {
	c, _ := newCache(t)
	b := install(t, newPrefix(t, "one"), tree{"f": ""})
	_, err := c.Store(t.Context(), fullKey(), b)
	must(t, err)
	for i, want := range []string{
		"its recipe changed", "its sources changed", "its platform changed from 1 to 2", "the toolchain's linker changed",
		"system package libgmp-dev changed from 1 to 2", "CFLAGS changed", "dependency b changed",
	} {
		key := fullKey()
		key.Parts[i].Value = "2"
		if _, hit := c.Lookup(t.Context(), key, b.Prefix); hit || !slices.Equal(c.Explain(key), []string{want}) {
			t.Errorf("hit %v, explained by %q; want a miss: %s", hit, c.Explain(key), want)
		}
	}
	reordered := fullKey()
	slices.Reverse(reordered.Parts)
	if _, hit := c.Lookup(t.Context(), reordered, b.Prefix); !hit {
		t.Error("the order of the parts counts")
	}
}

func TestDiff(t *testing.T) {
	old := Key{"a.1", []Part{{Dependency, "b", "1"}, {Environment, "CC", ""}}}
	got := Key{"a.1", []Part{{Dependency, "c", "1"}, {Environment, "CFLAGS", ""}}}.Diff(old)
	if want := []string{"dependency b is gone", "dependency c is new", "CC is no longer set", "CFLAGS is now set"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if Digest("a", "b") == Digest("ab") || Digest("1:a") == Digest("", "a") {
		t.Error("texts run together in a digest")
	}
}

func TestHostParts(t *testing.T) {
	bin := t.TempDir()
	host := func(version string, extra ...string) Key {
		must(t, os.WriteFile(filepath.Join(bin, "gcc"), []byte("#!/bin/sh\necho "+version+"\n"), 0o755))
		return Key{Parts: HostParts(t.Context(), append(extra, "PATH="+bin))}
	}
	base := host("12")
	if diff := host("12", "HOME=/x", "TERM=dumb", "MAKEFLAGS=-j9").Diff(base); diff != nil {
		t.Errorf("variables that reach no compiler count: %q", diff)
	}
	if diff := host("13").Diff(base); !slices.Contains(diff, "the toolchain's C compiler changed") {
		t.Errorf("a new compiler gives %q", diff)
	}
	flagged := host("12", "CFLAGS=-DTOKEN=private", "PKG_CONFIG_PATH=/x")
	if diff := flagged.Diff(base); !slices.Equal(diff, []string{"CFLAGS is now set", "PKG_CONFIG_PATH is now set"}) {
		t.Errorf("flags give %q", diff)
	}
	if slices.ContainsFunc(flagged.Parts, func(p Part) bool { return strings.Contains(p.Value, "private") }) {
		t.Error("a variable's value is in the key")
	}
}
