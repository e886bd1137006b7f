package legacy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

func parse(t *testing.T, path, text string) *opam.File {
	t.Helper()
	file, err := opam.Parse(path, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func wantDefinition(t *testing.T, got *opam.Package, text string) {
	t.Helper()
	want, _, err := parse(t, "want", text).Package()
	if err != nil {
		t.Fatal(err)
	}
	if got.String() != want.String() {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestPackage(t *testing.T) {
	const ocaml = `depends: "ocaml" `
	for _, c := range [][2]string{
		{``, ocaml},
		{`tags: ["flags:conf" "x"]`, `flags: conf tags: "x"`},
		{`name: "base-unix"`, `name: "base-unix"`},
		{`depends: ["a" {test} "b" {doc & >= "1"}]`, `depends: ["ocaml" "a" {with-test} "b" {with-doc & >= "1"}]`},
		{`ocaml-version: [>= "4.00" & < "4.03"]`, ocaml + `{>= "4.00" & < "4.03"}`},
		{`os: ["linux" "darwin"]`, ocaml + `available: os = "linux" | os = "macos"`},
		{`os: [!"darwin"]`, ocaml + `available: os != "macos"`},
		{`available: ["4.01" <= ocaml-version & arch = "amd64"]`, ocaml + `{>= "4.01"} available: arch = "x86_64"`},
		{`available: [!(ocaml-version < "4" | ocaml-version = "4.1")]`, ocaml + `{>= "4" & != "4.1"}`},
		{`depends: "ocaml" {build} available: ocaml-version > "4"`, ocaml + `{build & > "4"}`},
		{`available: ocaml-version > "4" | os = "linux"`, ocaml + `{> "4" | os = "linux" | < "0"}`},
		{`available: [!preinstalled & compiler != "4+a" & compiler != "4+b"]`, ocaml + `conflicts: ["ocaml-system" "ocaml-variants" {= "4+a" | = "4+b"}]`},
		{`available: compiler = "system" | compiler = "4.02.3"`, `depends: ["ocaml" "ocaml-system" | "ocaml-base-compiler" {= "4.02.3"}]`},
		{`available: !preinstalled | ocaml-version > "4"`, `depends: ["ocaml" "ocaml-base-compiler" | "ocaml-variants" | "ocaml" {> "4"}]`},
		{`build: make build-test: [make "test"] {os = "linux"}`, ocaml + `build: [[make] [make "test"] {with-test & os = "linux"}]`},
		{`build-doc: [[make "doc"] [make "install-doc"]]`, ocaml + `build: [make "doc"] {with-doc} install: [make "install-doc"] {with-doc}`},
		{`build: ["c" doc "%{ocaml-version}%-%{preinstalled?a:b}%" "o" {ocaml-native}]`, ocaml + `build: ["c" doc "%{ocaml:version}%-%{ocaml:preinstalled?a:b}%" "o" {ocaml:native}]`},
		{`remove: ["ocamlfind" "remove" "a"]`, ocaml + `remove: ["ocamlfind" "remove" "a"] flags: light-uninstall`},
		{`remove: [make "uninstall"]`, ocaml + `remove: [make "uninstall"]`},
		{`depexts: [[["osx" "homebrew"] ["gmp"]] [["source"] ["x"]]]`, ocaml + `depexts: ["gmp"] {os = "macos" & os-distribution = "homebrew"}`},
		{`dev-repo: "https://h/a.git"`, ocaml + `dev-repo: "git+https://h/a.git"`},
	} {
		t.Run(c[0], func(t *testing.T) {
			p, warnings, err := Package(parse(t, "opam", c[0]), "")
			if err != nil || len(warnings) > 0 {
				t.Fatal(err, warnings)
			}
			wantDefinition(t, p, c[1])
		})
	}
}

func TestErrorsPointIntoTheOldFile(t *testing.T) {
	_, _, err := Package(parse(t, "opam", "build: make\nbuild-test: [\n[make 3]]"), "")
	if err == nil || !strings.HasPrefix(err.Error(), "opam:3:") {
		t.Errorf("got %v", err)
	}
}

func compiler(t *testing.T, name, text string) ([]*opam.Package, string) {
	t.Helper()
	packages, err := Compiler(parse(t, "compilers/"+name+".comp", text))
	if err != nil {
		t.Fatal(err)
	}
	var ids []string
	for _, p := range packages {
		ids = append(ids, p.ID())
	}
	return packages, strings.Join(ids, " ")
}

func TestCompiler(t *testing.T) {
	packages, ids := compiler(t, "4.02.9+fp", `src: "https://h/o.tgz" configure: "-fp" make: ["world" "opt"]
		patches: "https://h/fp.patch" packages: ["base-unix" "b" {= "1"}] env: [[A = "%{lib}%"]]`)
	if ids != "ocaml-variants.4.02.9+fp ocaml.4.02.9" {
		t.Fatal(ids)
	}
	wantDefinition(t, packages[0], `name: "ocaml-variants" version: "4.02.9+fp" flags: compiler conflict-class: "ocaml-core-compiler"
		depends: ["ocaml" {= "4.02.9" & post} "base-unix" {post} "b" {= "1" & post}] setenv: A = "%{lib}%"
		build: [["./configure" "-fp" "-prefix" prefix] [make "world" "opt"]] install: [make "install"] patches: "fp.patch"
		url { src: "https://h/o.tgz" } extra-source "fp.patch" { src: "https://h/fp.patch" }`)
	if got := packages[1].Depends.String(); !strings.Contains(got, `"ocaml-variants" {>= "4.02.9" & < "4.02.10~"}`) {
		t.Error(got)
	}
	if _, ids := compiler(t, "4.02.3", `build: [[make] [make "install"]]`); ids != "ocaml-base-compiler.4.02.3 ocaml.4.02.3 ocaml-system.4.02.3" {
		t.Error(ids)
	}
	if _, ids := compiler(t, "system", `preinstalled: true version: "4.01.0"`); ids != "ocaml.4.01.0 ocaml-system.4.01.0" {
		t.Error(ids)
	}
}

func TestDescribeScript(t *testing.T) {
	ocaml, dir := testenv.Program(t, "ocaml"), t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "describe.ml"), []byte(describeScript), 0o644); err != nil {
		t.Fatal(err)
	}
	describe := func(name string) *opam.Config {
		cmd := exec.Command(ocaml, "describe.ml", name, "system")
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		data, _ := os.ReadFile(filepath.Join(dir, name+".config"))
		config, err := opam.ParseConfig(name, data)
		if err != nil {
			t.Fatal(err)
		}
		return config
	}
	if v := describe("ocaml").Variables; v["preinstalled"].String() != "true" || !v["native"].Defined() || !strings.Contains(v["stubsdir"].String(), "stublibs") {
		t.Errorf("ocaml has %v", v)
	}
	if d := describe("ocaml-system").FileDepends; len(d) != 1 || filepath.Base(d[0].Path) != "ocamlc" {
		t.Errorf("ocaml-system depends on %v", d)
	}
}

func FuzzConvert(f *testing.F) {
	f.Add(`os: ["linux" !("a" | "b")] ocaml-version: [>= "4" | = system] build-doc: make available: [!preinstalled | compiler != "a+b"]`)
	f.Add(`src: "a" make: "world" packages: ["a" {= "1"}] patches: ["http://h/p"] env: [[A = "b"]] build-test: [[] ["a" {b}]]`)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := opam.Parse("4.0.comp", []byte(text))
		if err != nil {
			return
		}
		before := file.String()
		_, _, _ = Package(file, "")
		_, _ = Compiler(file)
		if file.String() != before {
			t.Error("converting changed its input")
		}
	})
}
