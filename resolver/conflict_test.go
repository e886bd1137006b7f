package resolver_test

import (
	"fmt"
	"strings"
	"testing"
)

// compilers has three flavours of two compilers, tied to ocaml as the real ones are.
const compilers = `
	ocaml.4 depends: "ocaml-base-compiler" {= "4"} | "ocaml-variants" {= "4"} | "ocaml-system" {= "4"}
	ocaml.5 depends: "ocaml-base-compiler" {= "5"} | "ocaml-variants" {= "5"} | "ocaml-system" {= "5"}
	ocaml-base-compiler.4 conflict-class: "ocaml-core-compiler" available: os = "linux"
	ocaml-base-compiler.5 conflict-class: "ocaml-core-compiler"
	ocaml-variants.4 conflict-class: "ocaml-core-compiler" available: os = "linux"
	ocaml-variants.5 conflict-class: "ocaml-core-compiler"
	ocaml-system.4 conflict-class: "ocaml-core-compiler" available: sys-ocaml-version = "4"
	ocaml-system.5 conflict-class: "ocaml-core-compiler" available: sys-ocaml-version = "5"
	lib.1 depends: "ocaml" {< "5"}
	lib.2 depends: "ocaml" {>= "4" & < "5"}
	lib.3 depends: "helper"
	helper.1 depends: "ocaml" {< "5"}
`

func TestConflicts(t *testing.T) {
	check(t, []example{{
		name: "a version that lacks its v", index: "core.v0.16.0 \n core.v0.17.0", needs: needs(`"core" {= "0.16.0"}`), want: `
no version of 'core' is = 0.16.0
  your project requires core = 0.16.0 (opamx.toml:1)
hint: did you mean 'core = v0.16.0'?`,
	}, {
		name: "a library of the compiler", index: "a.1 \n b.1 \n base-unix.base", needs: needs(`"a"`, `"unix"`, `"b"`), want: `
no package is named 'unix'
  your project requires unix (opamx.toml:2)
hint: 'unix' is a library of the compiler; its package is 'base-unix'`,
	}, {
		name: "a version that lacks its last part", index: "a.5.2.0 \n a.5.3.0", needs: needs(`"a" {= "5.3"}`), want: `
no version of 'a' is = 5.3
  your project requires a = 5.3 (opamx.toml:1)
hint: did you mean 'a = 5.3.0'?`,
	}, {
		name: "a version that does not exist", index: "a.1 \n a.3", needs: needs(`"a" {= "2"}`), want: `
no version of 'a' is = 2
  your project requires a = 2 (opamx.toml:1)
hint: 'a' has only 1 and 3`,
	}, {
		name: "a mistyped name", index: "yojson.1", needs: needs(`"yojsno"`), want: `
no package is named 'yojsno'
  your project requires yojsno (opamx.toml:1)
hint: did you mean 'yojson'?
      if not, run 'opamx update', or add the repository that has it`,
	}, {
		name: "the compiler is one thing", index: compilers, needs: needs(`compiler "ocaml-base-compiler" {= "5"}`, `"lib"`), want: `
'lib' cannot be installed with ocaml 5
  your compiler is ocaml 5 (opamx.toml:1)
  your project requires lib (opamx.toml:2)
    lib <= 2 requires ocaml < 5
    lib 3 requires helper
      helper 1 requires ocaml < 5
hint: change the compiler at opamx.toml:1; 4 would do`,
	}, {
		name: "so is the lack of one", index: compilers, platforms: "linux macos", needs: needs(`"helper"`), want: `
'helper' cannot be installed on macos
  your project requires helper (opamx.toml:1)
    helper 1 requires ocaml < 5
      ocaml 4 has no compiler that can be installed
hint: give the dependency a 'when', or take macos out of 'platforms'`,
	}, {
		name: "no system compiler", index: compilers, needs: needs(`compiler "ocaml-system"`), want: `
'ocaml-system' cannot be installed on linux
  your project requires ocaml-system (opamx.toml:1)
    ocaml-system (all versions) is available only if sys-ocaml-version = "4" or the like, but sys-ocaml-version is undefined
hint: this needs 'compiler = "system"', and a matching 'ocamlc' on PATH`,
	}, {
		name: "two compilers", index: compilers, needs: needs(`compiler "ocaml-base-compiler"`, `"ocaml-variants"`), want: `
'ocaml-base-compiler' and 'ocaml-variants' cannot be installed together
  your project requires ocaml-base-compiler (opamx.toml:1)
  your project requires ocaml-variants (opamx.toml:2)
    ocaml-variants excludes ocaml-base-compiler (conflict class ocaml-core-compiler)
hint: drop a dependency, or pin a package to a corrected definition`,
	}, {
		name: "either-or keeps its or", index: `a.1 depends: "dep" {= "1" | = "2"}` + "\n dep.3", needs: needs(`"a"`), want: `
'a' cannot be installed
  your project requires a (opamx.toml:1)
    a 1 requires dep = 1 or = 2, but there is no such version
hint: add a repository that has what is missing, or pin it`,
	}, {
		name: "the filter that failed", index: `a.1 available: arch != "arm32" | os = "macos"` + "\n" + `inotify.1 available: os != "win32" & os = "linux"`,
		platforms: "macos", needs: needs(`"a"`, `"inotify"`), want: `
'inotify' cannot be installed on macos
  your project requires inotify (opamx.toml:2)
    inotify 1 is available only if os = "linux", but os is "macos"
hint: give the dependency a 'when', or take macos out of 'platforms'`,
	}, {
		name: "a constraint", index: `
			a.1 depends: "b" {>= "2"}
			a.2 depends: "b" {>= "3"}
			b.1
			b.2
			b.3`,
		needs: needs(`"a"`), constraints: needs(`"b" {< "2"}`), want: `
'a' cannot be installed
  your project requires a (opamx.toml:1)
    a (all versions) requires b >= 2
  your project allows only b < 2 (opamx.toml:2)
hint: relax the bound on 'b' at opamx.toml:2; 3 would do`,
	}, {
		name: "a pin", index: `a.1 depends: "b" {>= "2"}` + "\n b.2", pins: "b.1", needs: needs(`"a"`), want: `
'a' cannot be installed
  your project requires a (opamx.toml:1)
    a 1 requires b >= 2, but b is pinned at 1
hint: change the pin, or lift the bound on it under [overrides];
      a pin whose opam file has no version takes the 'version' that you give it`,
	}, {
		name: "a conflict", index: `a.1 conflicts: "b"` + "\n b.1", needs: needs(`"a"`, `"b"`), want: `
'a' and 'b' cannot be installed together
  your project requires a (opamx.toml:1)
    a 1 conflicts with b
  your project requires b (opamx.toml:2)
hint: drop a dependency, or lift a bound that is too strict under [overrides]`,
	}, {
		name: "a cycle", index: `a.1 depends: "b"` + "\n" + `b.1 depopts: "a"`, needs: needs(`"a"`), want: `
'a' cannot be installed
  your project requires a (opamx.toml:1)
    a 1 requires b
    a and b form a dependency cycle, so none can be built first
hint: drop a dependency, or pin a package to a corrected definition`,
	}})
}

func TestLongConflictFitsFifteenLines(t *testing.T) {
	var index strings.Builder
	for i := range 40 {
		fmt.Fprintf(&index, "p%d.1 depends: \"p%d\"\n", i, i+1)
	}
	got := example{index: index.String(), needs: needs(`"p0"`)}.outcome(t)
	if strings.Count(got, "\n") > 12 || !strings.Contains(got, "and 31 more reasons, about p9, p10, p11, p12 and other packages") {
		t.Error(got)
	}
}
