package buildcache

import (
	"slices"
	"testing"
)

func TestAKeyOfFormat1DiffersOnlyInWhatBothFormatsKnow(t *testing.T) {
	host := func(system, compiler string) []Part {
		return []Part{{Platform, "os-version", system}, {Toolchain, "C compiler", compiler}}
	}
	current := func(exact []Part) Key {
		return Key{"a.1", append(Coarse(exact), FormatPart(), Part{Probe, "conf-x", "1"})}
	}
	old := Key{"a.1", host("3.21.2", "gcc (Toy 12.2.0-14) 12.2.0")}
	if got := current(old.Parts).AsFormat1(old.Parts); got.Sum() != old.Sum() {
		t.Errorf("the former key is %v", got)
	}
	patched := current(host("3.21.3", "gcc (Toy 12.2.0-14+u1) 12.2.0"))
	if diff := patched.Diff(old); diff != nil || patched.Sum() != current(old.Parts).Sum() {
		t.Errorf("a patch release gives %q", diff)
	}
	want := []string{"its platform (os-version) changed from 3.21 to 3.22", "the toolchain's C compiler changed"}
	if diff := current(host("3.22.0", "gcc (Toy 12.3.0-1) 12.3.0")).Diff(old); !slices.Equal(diff, want) {
		t.Errorf("a new release gives %q", diff)
	}
}
