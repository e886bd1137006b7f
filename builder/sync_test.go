package builder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// bench is a folder for projects that share a cache. Definitions know it as %{work}%.
type bench struct {
	*testing.T
	dir string
}

func newBench(t *testing.T) bench {
	t.Parallel()
	return bench{t, t.TempDir()}
}

// parse reads definitions of the form "name.version fields".
func parse(t *testing.T, definitions ...string) []lock.Package {
	t.Helper()
	var packages []lock.Package
	for _, text := range definitions {
		id, fields, _ := strings.Cut(text, " ")
		p, _, err := opam.ParsePackage(id, []byte(`opam-version: "2.0" `+fields))
		if err == nil {
			p.Name, p.Version, err = opam.ParseID(id)
		}
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, lock.Package{Package: p})
	}
	return packages
}

func (b bench) options(project string, definitions ...string) Options {
	return Options{
		Dir: filepath.Join(b.dir, project), CacheDir: filepath.Join(b.dir, "cache"), Packages: parse(b.T, definitions...),
		Variables: opam.Variables{"work": opam.String(b.dir)}, Environ: []string{"PATH=" + os.Getenv("PATH")}, Sandbox: Sandbox{Off: true}, Jobs: 2,
	}
}

// sync checks what a sync builds, restores and probes, and that the switch is sound afterwards.
func (b bench) sync(o Options, want string) {
	b.Helper()
	result, err := Sync(b.Context(), o)
	if err != nil {
		b.Fatal(err)
	}
	if got := fmt.Sprint(result.Built, result.Restored, result.Probed); got != want {
		b.Errorf("built, restored and probed %s, want %s", got, want)
	}
	s, err := switchdir.Open(o.Dir)
	if err != nil {
		b.Fatal(err)
	}
	if report, err := s.Verify(b.Context()); err != nil || len(report.Problems) > 0 || report.Packages != len(o.Packages) {
		b.Errorf("verifying gives %+v, %v", report, err)
	}
}

func (b bench) write(name, text string) {
	b.Helper()
	if err := fsutil.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o644); err != nil {
		b.Fatal(err)
	}
}

func (b bench) expect(name, want string) {
	b.Helper()
	if data, err := os.ReadFile(filepath.Join(b.dir, name)); string(data) != want {
		b.Errorf("%s holds %q (%v), want %q", name, data, err, want)
	}
}

func TestWhatWasRestoredOnAProbesForecastGoesIfTheHostDiffers(t *testing.T) {
	b := newBench(t)
	set := []string{
		`conf-host.1 build: ["cp" "%{work}%/host" "conf-host.config"]`,
		`lib.1 depends: "conf-host" install: ["sh" "-c" "printf %{conf-host:kind}% >%{lib}%/lib"]`,
		`app.1 depends: "lib" install: ["cp" "%{lib}%/lib" "%{lib}%/app"]`,
	}
	b.write("host", `variables { kind: "old" }`)
	b.sync(b.options("a", set...), "[app.1 lib.1] [] [conf-host.1]")
	b.sync(b.options("a", set...), "[] [] []")
	b.sync(b.options("b", set...), "[] [app.1 lib.1] [conf-host.1]")
	b.write("host", `variables { kind: "new" }`)
	b.sync(b.options("c", set...), "[app.1 lib.1] [] [conf-host.1]")
	b.expect("c/_opam/lib/app", "new")
	b.sync(b.options("d", set...), "[] [app.1 lib.1] [conf-host.1]")
	b.expect("d/_opam/lib/app", "new")
}

func TestUsersOfADamagedEntryAreNotMixedWithItsNewBuild(t *testing.T) {
	b := newBench(t)
	set := []string{
		`lib.1 install: ["cp" "%{work}%/outcome" "%{lib}%/lib"]`,
		`app.1 depends: "lib" install: ["cp" "%{lib}%/lib" "%{lib}%/app"]`,
	}
	b.write("outcome", "first")
	b.sync(b.options("a", set...), "[app.1 lib.1] [] []")
	blobs, _ := filepath.Glob(filepath.Join(b.dir, "cache/builds/*/lib.1/*/*"))
	i := slices.IndexFunc(blobs, func(path string) bool { data, _ := os.ReadFile(path); return string(data) == "first" })
	if i < 0 {
		t.Fatalf("the build is not among %v", blobs)
	}
	b.write(strings.TrimPrefix(blobs[i], b.dir), "fir5t")
	b.write("outcome", "second")
	b.sync(b.options("b", set...), "[app.1 lib.1] [] []")
	b.expect("b/_opam/lib/app", "second")

	// Repairing the first project brings in the other build of lib, and so of app.
	b.write("a/_opam/lib/lib", "")
	o := b.options("a", set...)
	o.Repair = true
	b.sync(o, "[] [app.1 lib.1] []")
	b.expect("a/_opam/lib/app", "second")
}

func TestProjectsThatWantOneBuildAtOnceMakeItOnce(t *testing.T) {
	b := newBench(t)
	var group sync.WaitGroup
	for i := range 4 {
		o := b.options(fmt.Sprint("project", i%3), `slow.1 build: ["sh" "-c" "printf x >>%{work}%/builds; sleep 0.1"] install: ["touch" "%{lib}%/slow"]`)
		group.Go(func() {
			if _, err := Sync(t.Context(), o); err != nil || !fsutil.Exists(o.Dir+"/_opam/lib/slow") {
				t.Errorf("sync %d: %v", i, err)
			}
		})
	}
	group.Wait()
	b.expect("builds", "x")
}

func TestTheLongestChainStartsFirstAndProbesBeforeThat(t *testing.T) {
	b := newBench(t)
	const note = ` build: ["sh" "-c" "printf '%{name}% ' >>%{work}%/order"] `
	o := b.options("p", "a.1"+note, "conf-b.1"+note, "x.1"+note, "y.1"+note+`depends: "x"`, "z.1"+note+`depends: "y"`)
	o.Jobs = 1
	b.sync(o, "[a.1 x.1 y.1 z.1] [] [conf-b.1]")
	b.expect("order", "conf-b x y a z ")
}

func TestAFailureStopsOtherBuildsAndTellsItsParts(t *testing.T) {
	b := newBench(t)
	_, err := Sync(t.Context(), b.options("p", `endless.1 build: ["sleep" "3600"]`, `broken.1 build: ["sh" "-c" "echo why; exit 3"]`))
	failure, ok := errors.AsType[*BuildError](err)
	if !ok || failure.Package != "broken.1" || !slices.Equal(failure.Tail, []string{"why"}) || !fsutil.Exists(failure.Log) {
		t.Fatalf("got %#v", err)
	}
}

func TestAPathTooLongToPadIsKnownByALink(t *testing.T) {
	b := newBench(t)
	project, definition := strings.Repeat("long", 30), `app.1 install: ["sh" "-c" "printf %{prefix}% >%{lib}%/app"]`
	b.sync(b.options("short", definition), "[app.1] [] []")
	b.sync(b.options(project, definition), "[] [app.1] []")
	prefix, _ := os.ReadFile(filepath.Join(b.dir, project, "_opam/lib/app"))
	defer os.Remove(string(prefix))
	if target, err := os.Readlink(string(prefix)); target != filepath.Join(b.dir, project, "_opam") {
		t.Errorf("the prefix %s leads to %s, %v", prefix, target, err)
	}
	b.sync(b.options(project, definition), "[] [] []")
}

func TestABuildSeesNoPackageThatOtherBuildsDoNotNeed(t *testing.T) {
	b := newBench(t)
	lamp := `lamp.1 install: ["mkdir" _:lib]`
	moss := `moss.1 install: ["sh" "-c" "ls %{lib}% | grep -c lamp >%{share}%/moss || true"]`
	b.sync(b.options("a", lamp), "[lamp.1] [] []")
	b.sync(b.options("a", lamp, moss), "[moss.1] [] []")
	b.expect("a/_opam/share/moss", "0\n")
	o := b.options("b", lamp, moss)
	o.Jobs, o.NoCache = 1, true
	b.sync(o, "[lamp.1 moss.1] [] []")
	b.expect("b/_opam/share/moss", "0\n")
}

func TestABuildThatUsesAnUndeclaredLibraryIsNotShared(t *testing.T) {
	b := newBench(t)
	const meta = `install: ["sh" "-c" "mkdir %{_:lib}%; echo 'requires = \"lamp.core\"' >%{_:lib}%/META"]`
	set := []string{`lamp.1 install: [["mkdir" _:lib] ["touch" "%{_:lib}%/META" "%{_:lib}%/lamp.cma"]]`, `moss.1 ` + meta, `shade.1 depends: "lamp" ` + meta}
	for i, want := range []string{"[lamp.1 moss.1 shade.1] [] []", "[moss.1] [lamp.1 shade.1] []"} {
		o := b.options(fmt.Sprint("project", i), set...)
		o.Jobs = 1
		b.sync(o, want)
	}
}

func TestAnUndeclaredLibraryOfTheCompilerDoesNotStopSharing(t *testing.T) {
	b := newBench(t)
	const meta = `install: ["sh" "-c" "mkdir %{_:lib}%; echo 'requires = \"unix\"' >%{_:lib}%/META"]`
	set := []string{`finder.1 install: [["mkdir" "%{lib}%/unix"] ["touch" "%{lib}%/unix/META"]]`, `moss.1 ` + meta, `shade.1 depends: "finder" ` + meta}
	for i, want := range []string{"[finder.1 moss.1 shade.1] [] []", "[] [finder.1 moss.1 shade.1] []"} {
		o := b.options(fmt.Sprint("project", i), set...)
		o.Jobs = 1
		b.sync(o, want)
	}
}

func TestWhatOnlyTheSwitchHasIsBuiltOnWithoutCompilingIt(t *testing.T) {
	b := newBench(t)
	lib := `lib.1 install: ["sh" "-c" "printf %{prefix}% >%{lib}%/lib"]`
	app := `app.1 depends: "lib" install: ["sh" "-c" "test $(cat %{lib}%/lib) = %{prefix}% && cp %{lib}%/lib %{lib}%/app"]`
	b.sync(b.options("a", lib), "[lib.1] [] []")
	if err := os.RemoveAll(filepath.Join(b.dir, "cache")); err != nil {
		t.Fatal(err)
	}
	original, _ := os.ReadFile(filepath.Join(b.dir, "a/_opam/lib/lib"))
	b.write("a/_opam/lib/lib", "edited")
	if _, err := Sync(t.Context(), b.options("a", lib, app)); err == nil || !strings.Contains(err.Error(), "its installed files have changed") {
		t.Errorf("building on an edited package gives %v", err)
	}
	b.write("a/_opam/lib/lib", string(original))
	b.sync(b.options("a", lib, app), "[app.1] [] []")
	b.expect("a/_opam/lib/app", string(original))
}

func TestModesDoNotFollowTheBuildersUmask(t *testing.T) {
	b := newBench(t)
	b.sync(b.options("a", `app.1 install: ["sh" "-c" "umask 077; mkdir %{_:lib}%; cd %{_:lib}%; touch private; umask 0; touch open run; chmod +x run"]`), "[app.1] [] []")
	for name, want := range map[string]os.FileMode{"": 0o755, "private": 0o644, "open": 0o644, "run": 0o755} {
		if info, err := os.Stat(filepath.Join(b.dir, "a/_opam/lib/app", name)); err != nil || info.Mode().Perm() != want {
			t.Errorf("lib/app/%s: %v, %v", name, info, err)
		}
	}
}

func TestOutputIsStreamedWhileTheCommandRuns(t *testing.T) {
	b := newBench(t)
	o := b.options("a", `app.1 build: ["sh" "-c" "echo ready; until [ -e %{work}%/seen ]; do sleep 0.01; done"]`)
	o.StreamOutput = true
	o.Observe = func(e Event) {
		if e.Kind == Output && e.Package == "app.1" && e.Text == "ready" {
			b.write("seen", "")
		}
	}
	b.sync(o, "[app.1] [] []")
}

func TestStrayFilesGiveWayToPackagesAndOtherwiseStay(t *testing.T) {
	b := newBench(t)
	definition := `app.1 install: ["sh" "-c" "mkdir -p %{_:lib}%; printf ours >%{_:lib}%/file"]`
	b.sync(b.options("a", definition), "[app.1] [] []")
	b.sync(b.options("b"), "[] [] []")
	b.write("b/_opam/lib/app/file", "stray")
	b.sync(b.options("b", definition), "[] [app.1] []")
	b.expect("b/_opam/lib/app/file", "ours")
	b.write("b/_opam/lib/app/notes", "mine")
	if _, err := Sync(t.Context(), b.options("b")); err != nil {
		t.Fatal(err)
	}
	b.expect("b/_opam/lib/app/notes", "mine")
}
