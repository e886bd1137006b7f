package duneproject

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

func firstDefinition(t *testing.T, text, template string) *opam.Package {
	t.Helper()
	p, err := Parse("dune-project", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	file, err := opam.Parse("template", []byte(template))
	if err != nil {
		t.Fatal(err)
	}
	definition, _, err := p.Definition(p.Packages[0], file)
	if err != nil {
		t.Fatal(err)
	}
	return definition
}

func TestWhatDuneAddsToDepends(t *testing.T) {
	const odoc = ` "odoc" {with-doc}`
	for _, c := range []struct{ lang, name, depends, want string }{
		{"1.10", "p", "a", `"a"`},
		{"2.5", "p", "a", `"dune" {>= "2.5"} "a"`},
		{"2.5", "p", "a dune", `"a" "dune"`},
		{"2.6", "p", "a dune", `"a" "dune" {>= "2.6"}`},
		{"3.9", "p", "(dune (>= 3.10)) menhir", `"dune" {>= "3.9" & >= "3.10"} "menhir"` + odoc},
		{"3.23", "p", "(dune (>= 3.24)) menhir", `"dune" {>= "3.24"} "menhir" {>= "20180523"}` + odoc},
		{"3.23", "p", "(dune (>= 3.9))", `"dune" {>= "3.23"}` + odoc},
		{"3.23", "p", "(dune (< 4))", `"dune" {>= "3.23" & < "4"}` + odoc},
		{"3.0", "p", "(odoc (and :with-doc (>= 2)))", `"dune" {>= "3.0"} "odoc" {with-doc & >= "2"}`},
		{"3.0", "p", "(odoc :with-test)", `"dune" {>= "3.0"} "odoc" {with-test}` + odoc},
		{"3.0", "dune", "", odoc},
		{"3.0", "odoc", "", `"dune" {>= "3.0"}`},
		{"3.18", "dune", `(a (not (or (<> :os win32) (= :version) (= ":v"))))`, `"a" {!(os != "win32" | = version | = ":v")}` + odoc},
	} {
		text := "(lang dune " + c.lang + ") (using menhir 2.0) (generate_opam_files) (package (name " + c.name + ") (depends " + c.depends + "))"
		want, err := opam.ParseFormula(c.want)
		if err != nil {
			t.Fatal(err)
		}
		if got := firstDefinition(t, text, "").Depends.String(); got != want.String() {
			t.Errorf("%s\ngot  %s\nwant %s", text, got, want)
		}
	}
}

func TestWithoutGenerationDuneIsOptional(t *testing.T) {
	p := firstDefinition(t, "(lang dune 3.0) (package (name p) (depends a) (enabled_if (= %{os_family} debian)))", "")
	got := []string{p.Depends.String(), p.Depopts.String(), p.Available.String()}
	if d := cmp.Diff([]string{`"a"`, `"dune"`, `os-family = "debian"`}, got); d != "" {
		t.Error(d)
	}
}

func TestTemplateReplacesFieldsAndPinStanzasWin(t *testing.T) {
	p := firstDefinition(t, `(lang dune 3.16) (generate_opam_files true)
		(pin (url "git+https://example.org/x#main") (package (name x)) (package (name y) (version 2)))
		(package (name p) (depends a) (conflicts c))`,
		`depends: ["b"] pin-depends: [["x.1" "../x"] ["z.3" "../z"]]`)
	if p.Depends.String() != `"b"` || p.Conflicts.String() != `"c"` {
		t.Errorf("got %s", p)
	}
	want := []opam.PinDepend{
		{Name: "x", Version: "dev", URL: "git+https://example.org/x#main"},
		{Name: "y", Version: "2", URL: "git+https://example.org/x#main"},
		{Name: "z", Version: "3", URL: "../z"},
	}
	if d := cmp.Diff(want, p.PinDepends); d != "" {
		t.Error(d)
	}
}

const sample = `(lang dune 2.8)
(generate_opam_files true)
(version 1.2)
(source (github owner/repo))
(license MIT)
(authors "First" "Second")
(maintainers "someone@example.org")
(package
 (name p)
 (synopsis "One \"line\"")
 (tags (a b))
 (depends
  (ocaml (or (and (>= 4.08) (< 5)) (> 5.1))) ; a comment
  (q (= :version))
  (t (and :with-test (<> :os win32))))
 (depopts o1 o2)
 (conflicts (c (< 2)) d))
`

func TestDefinitionEqualsTheOneThatDuneGenerates(t *testing.T) {
	testenv.Program(t, "dune")
	const template = `available: os != "win32"` + "\n"
	dir := t.TempDir()
	for name, text := range map[string]string{FileName: sample, "p.opam.template": template} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := exec.Command("dune", "build", "--root", dir, "./p.opam").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	data, err := os.ReadFile(filepath.Join(dir, "p.opam"))
	if err != nil {
		t.Fatal(err)
	}
	want, _, err := opam.ParsePackage("p.opam", data)
	if err != nil {
		t.Fatal(err)
	}
	want.Name = "p"
	if d := cmp.Diff(want.String(), firstDefinition(t, sample, template).String()); d != "" {
		t.Error(d)
	}
}

func TestFormatIsReadBack(t *testing.T) {
	for _, entry := range []string{"a", "(a :with-test)", `(a (and (>= 1.0~b) (or (<> :os "a b") (not (= ":x")))))`} {
		p := firstDefinition(t, "(lang dune 3.18) (package (name p) (depends "+entry+"))", "")
		if got := Format(p.Depends); got != entry {
			t.Errorf("got %s, want %s", got, entry)
		}
	}
}

func TestErrorsHaveTheirLine(t *testing.T) {
	for body, want := range map[string]string{
		"(package (name p)\n(depends (a >= 1)))":                    "a dependency is a name",
		"(package (name p)\n(depends (a (!= 1))))":                  "as <>",
		"(package (name p)\n(depends (a with-test)))":               "expected a constraint",
		"(package (name p)\n(depends (a (not :dev))))":              "3.18",
		"(package (name p)\n(depends lwt.unix))":                    "write lwt,",
		"(package (name p)\n(depend a))":                            "`depends`",
		"(package (name p) (depends a)\n(depends b))":               "already given on line 1",
		"(package (name p))\n(depends a)":                           "belongs inside",
		"(package (name p)\n(package (name q)))":                    "inside the package of line 1",
		"(package (name p))\n(package (name p))":                    "already defined",
		"\n(package (depends a))":                                   "has no (name",
		"\n(pin (package (name a)))":                                "has no (url",
		"(pin (url x) (package (name a))\n(package (name a)))":      "pinned twice",
		"(package (name p)\n(enabled_if (= %{profile} release)))":   "cannot use",
		"(package (name p)\n(synopsis words without their quotes))": "needs quotes",
	} {
		_, err := Parse("f", []byte("(lang dune 3.0) "+body))
		if err == nil || !strings.HasPrefix(err.Error(), "f:2:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want line 2 and %q", body, err, want)
		}
	}
	if _, err := Parse("f", []byte("(name p)")); err == nil || !strings.Contains(err.Error(), "(lang dune") {
		t.Errorf("without a language: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse("f", data)
		if err != nil {
			return
		}
		for _, pkg := range p.Packages {
			definition, _, err := p.Definition(pkg, nil)
			if err == nil {
				_, _, err = opam.ParsePackage("printed", []byte(definition.String()))
			}
			if err != nil {
				t.Error(err)
			}
		}
	})
}
