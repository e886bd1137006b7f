package repo

import (
	"path"
	"reflect"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

func openSnapshot(tb testing.TB, name, cache string) *Set {
	tb.Helper()
	set, err := Open(tb.Context(), []Spec{{Name: "default", URL: testenv.Shared(tb, name)}}, Options{Client: &fetch.Client{CacheDir: cache}})
	if err != nil {
		tb.Fatal(err)
	}
	return set
}

func sameToASolver(a, b *opam.Package) bool {
	fields := func(p *opam.Package) []any {
		return []any{p.Name, p.Version, p.Depends, p.Depopts, p.Conflicts, p.ConflictClass, p.Available, p.Flags, p.IsDev(false)}
	}
	return reflect.DeepEqual(fields(a), fields(b))
}

func TestIndexAgreesWithEveryFileOfTheRealRepository(t *testing.T) {
	set, checked := openSnapshot(t, testenv.Snapshot, t.TempDir()), 0
	testenv.EachFile(t, testenv.Snapshot, func(file string, data []byte) {
		if !strings.HasSuffix(file, "/opam") {
			return
		}
		want, _, err := opam.ParsePackage(file, data)
		if err != nil {
			t.Fatal(err)
		}
		want.Name, want.Version, _ = opam.ParseID(path.Base(path.Dir(file)))
		versions, _ := set.Versions(want.Name)
		for _, got := range versions {
			if got.Version != want.Version {
				continue
			}
			checked++
			if !sameToASolver(got, want) {
				t.Fatalf("%s is indexed as\n%s", file, got)
			}
			if checked%20 == 0 {
				if whole, _, err := set.Definition(want.Name, want.Version); err != nil || whole.String() != want.String() {
					t.Fatalf("%s is stored as\n%s\n%v", file, whole, err)
				}
			}
		}
	})
	// Two of the 18,793 are equal versions of ocaml-variants.
	if status := set.Statuses()[0]; checked != 18792 || status.Definitions != checked || status.Names != 4596 {
		t.Errorf("checked %d definitions of %+v", checked, status)
	}
}

func BenchmarkFirstUse(b *testing.B) {
	for b.Loop() {
		openSnapshot(b, testenv.Snapshot, b.TempDir())
	}
}

func BenchmarkDecodeEverything(b *testing.B) {
	cache := b.TempDir()
	names := openSnapshot(b, testenv.Snapshot, cache).Names()
	for b.Loop() {
		set := openSnapshot(b, testenv.Snapshot, cache)
		for _, name := range names {
			_, _ = set.Versions(name)
		}
	}
}

func TestTheRealRepositoryOfFormat12Loads(t *testing.T) {
	set := openSnapshot(t, testenv.Snapshot12, t.TempDir())
	lwt, _, err := set.Definition("lwt", "2.7.1")
	if err != nil || lwt.Source == nil || lwt.Synopsis == "" || set.Statuses()[0].Definitions < 6890+273 {
		t.Errorf("got %s, %v, of %+v", lwt, err, set.Statuses())
	}
	// One folder there is named for a version alone.
	if skipped := set.members[0].index.Skipped; len(skipped) != 1 || !strings.HasPrefix(skipped[0], "packages/0/0.7.10/") {
		t.Errorf("skipped %q", skipped)
	}
}
