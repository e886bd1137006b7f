package lint

import (
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

// clean has no findings, and ends before line 9.
const clean = `opam-version: "2.0"
synopsis: "Writes letters"
maintainer: "dev@example.org"
authors: "The quill developers"
homepage: "https://example.org"
bug-reports: "https://example.org/issues"
license: "MIT"
dev-repo: "git+https://example.org/quill.git"
`

const md5OfNothing = "md5=d41d8cd98f00b204e9800998ecf8427e"

func labels(text string, overlays ...opam.Overlay) string {
	var out []string
	for _, f := range Definition(pkgdef.Files{Path: "quill.opam", Name: "quill", Opam: []byte(text), Overlays: overlays}) {
		out = append(out, fmt.Sprintf("%s@%d", f.Label(), f.Line))
	}
	return strings.Join(out, ", ")
}

func TestAddedLine(t *testing.T) {
	for line, want := range map[string]string{
		`x-anything: [1 2]`:       "",
		`depends: [`:              "error 2@9",
		`depends: [dune]`:         "error 3@9",
		`depend: []`:              "error 3@9",
		`license: "ISC"`:          "error 3@9",
		`libraries: ["quill"]`:    "warning 3@9",
		`name: "other"`:           "warning 4@9",
		`doc: ""`:                 "error 22@9",
		`build: make remove: "x"`: "warning 26@9",
		`flags: compile`:          "error 28@9",

		`depends: "a" {b:installed}`:                   "error 29@9",
		`conflicts: "a" {b:installed}`:                 "error 29@9",
		`depends: "a" {_:flavour}`:                     "error 29@9",
		`available: _:version = "1"`:                   "error 34@9",
		`tags: [a]`:                                    "error 3@9",
		`build: ["cp" "%{g++:installed}%"]`:            "warning 69@9",
		"doc: \"\xcf\xf0\"":                            "warning@9",
		`depends: "a" {= _:version}`:                   "",
		`depends: "a" depopts: "a"`:                    "error 31@9",
		`depends: "a" {with-test} depopts: "a"`:        "",
		`available: ocaml-version >= "4"`:              "error 32@9",
		`os: ["linux"]`:                                "error 33@9",
		`available: a:installed`:                       "error 34@9",
		`build: ["make" "all"]`:                        "error 39@9",
		`build: ["cp" "%{a:lib}%"]`:                    "warning 41@9",
		`build: ["cp" a:lib] {a:installed}`:            "",
		`conflicts: "a" & "b"`:                         "error 43@9",
		`conflicts: "a" {> "1" & < "2"}`:               "",
		`flags: plugin`:                                "warning 44@9",
		`build: ["cp" "%{lib}"]`:                       "error 45@9",
		`flags: conf install: "true"`:                  "error 46@9",
		`build-test: [make "test"]`:                    "warning 48@9",
		`depends: "a" {build & post}`:                  "warning 50@9",
		`depends: "a" {!(build | dev)}`:                "error 51@9",
		`flags: light-uninstall`:                       "error 52@9",
		`depexts: ["a b"]`:                             "warning 54@9",
		`available: os = "darwin"`:                     "error 55@9",
		`build: ["cc" "-m" {arch = "amd64"}]`:          "warning 55@9",
		`depends: "a" {test}`:                          "warning 58@9",
		`url { src: "https://example.org/a" }`:         "warning 59@9",
		`run-test: [make] {with-test}`:                 "warning 61@9",
		`url { src: "../a.tgz" }`:                      "error 65@9",
		`depends: "a" {"1.0"}`:                         "warning 66@9",
		`substs: "../x"`:                               "error 73@9",
		`pin-depends: ["a.1" "git+https://h/a"]`:       "warning 74@9",
		`extra-files: ["f" "` + md5OfNothing + `"]`:    "error 53@9",
		`extra-files: ["../f" "` + md5OfNothing + `"]`: "error 73@9",

		`url { src: "git+https://h/a" } x-subpath: "a"`:                                                 "error 63@9",
		`url { src: "git+https://h/a" } x-subpath: "a" available: opam-version >= "2.1" & os = "linux"`: "",
		`extra-source "a" { src: "/a" } extra-source "a" { src: "/b" }`:                                 "error 3@9",
		`url { src: "git+https://h/a" checksum: "` + md5OfNothing + `" }`:                               "error 67@9",
		`url { src: "https://h/a" checksum: ["` + md5OfNothing + `" "` + md5OfNothing + `"] }`:          "error 71@9",
	} {
		if got := labels(clean + line); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

func TestChangedLine(t *testing.T) {
	for _, c := range [][3]string{
		{`opam-version: "2.0"`, ``, "error 3@0"},
		{`"2.0"`, `"2.0.1"`, "warning 20@1, error 21@1"},
		{`"2.0"`, `"2.1"`, "error 21@1"},
		{`"2.0"`, `"1.2" ocaml-version: [>= "4.02"] available: os = "darwin"`, "warning 21@1"},
		{`maintainer:`, `x-maintainer:`, "error 23@0"},
		{`synopsis:`, `x-synopsis:`, "error 57@0"},
		{`synopsis:`, `description:`, "error 57@0"},
		{`git+https`, `https`, "error 42@8"},
		{`"Writes letters"`, `"writes letters."`, "warning 47@2"},
		{`git+https://example.org/quill.git`, `https://example.org/quill`, "error 42@8"},
	} {
		if got := labels(strings.Replace(clean, c[0], c[1], 1)); got != c[2] {
			t.Errorf("%s -> %s: got %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestExtraFiles(t *testing.T) {
	listed := clean + `extra-files: ["f" "` + md5OfNothing + `"]`
	got := []string{labels(listed, opam.Overlay{Path: "f"}), labels(listed, opam.Overlay{Path: "f", Data: []byte("x")}), labels(clean, opam.Overlay{Path: "f"})}
	if want := []string{"", "error 53@9", "warning 53@0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The snapshot breaks these of `opam lint`'s rules, and no others that we check.
func TestSnapshotHasOnlyErrorsThatOpamFinds(t *testing.T) {
	counts := map[int]int{}
	testenv.EachFile(t, testenv.Snapshot, func(file string, data []byte) {
		if name, version, err := opam.ParseID(path.Base(path.Dir(file))); err == nil && path.Base(file) == "opam" {
			for _, f := range Errors(Definition(pkgdef.Files{Path: file, Opam: data, Name: name, Version: version})) {
				counts[f.Code]++
			}
		}
	})
	if got, want := fmt.Sprint(counts), "map[23:1 29:2 42:2 46:120 52:10 57:20]"; got != want {
		t.Errorf("errors by code: got %s, want %s", got, want)
	}
}

func FuzzDefinition(f *testing.F) {
	f.Add(clean + `depends: ["a" {!build & >= "1"}] build: [["make" "%{a:b?c:d}%" {os = "x"}] {a:installed}]`)
	f.Add(`opam-version: "1.2" os: ["linux" !"darwin"] ocaml-version: [>= "4" | = system] build-doc: make available: [!preinstalled | compiler != "a+b"]`)
	f.Add(clean + `extra-source "a" { src: "a" } extra-files: [["a" "` + md5OfNothing + `"]]`)
	f.Fuzz(func(t *testing.T, text string) {
		files := pkgdef.Files{Path: "opam", Opam: []byte(text)}
		if _, _, err := pkgdef.Parse(files); len(Errors(Definition(files))) == 0 && err != nil {
			t.Errorf("lint passes a file that cannot be read: %v", err)
		}
	})
}
