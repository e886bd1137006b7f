package project

import (
	"encoding/binary"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

func parse(t *testing.T, text string) *Manifest {
	t.Helper()
	m, err := Parse(FileName, []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func readFile(tb testing.TB, path string) string {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

func diff(want, got *Manifest, options ...cmp.Option) string {
	return cmp.Diff(want, got, append(options, cmpopts.IgnoreUnexported(Manifest{}), cmp.AllowUnexported(opam.Datum{}))...)
}

func withoutLines() cmp.Option {
	return cmp.FilterPath(func(p cmp.Path) bool { return p.Last().String() == ".Line" }, cmp.Ignore())
}

func TestFormat1(t *testing.T) {
	linux, _ := opam.ParseFilter(`os = "linux"`)
	want := &Manifest{
		Compiler:       &Compiler{Version: opam.Bound(opam.Equal, "5.3.0"), Options: []string{"flambda"}, Line: 5},
		Platforms:      []string{"linux-x86_64-alpine", "macos-arm64"},
		Members:        []string{"*.opam", "libs/*"},
		DefaultGroups:  []string{"bench"},
		ArchiveMirrors: []string{"../mirror", "https://example.org/cache"},
		Repositories: []Repository{
			{"first", "git+https://example.org/repository.git#main", []string{"a", "b"}, 2, 11},
			{Name: "default", URL: "index.tar.gz", Line: 17},
		},
		Dependencies: []Dependency{
			{Name: "any", Line: 22},
			{Name: "exact", Constraint: opam.Bound(opam.Equal, "v1.2"), Line: 23},
			{Name: "range", Line: 24, Constraint: opam.Or(
				opam.And(opam.Bound(opam.GreaterEqual, "1"), opam.Bound(opam.Less, "2")), opam.Bound(opam.Equal, "3"))},
			{Name: "conditional", Constraint: opam.Bound(opam.Greater, "1"), When: linux, Line: 25},
			{Name: "branch", Pin: "git+https://example.org/a.git#main", Line: 26},
			{Name: "folder", Pin: "../folder", Line: 27},
			{Name: "archive", Constraint: opam.Bound(opam.Equal, "4"), Pin: "https://example.org/a.tbz", Line: 28},
		},
		Groups:      map[string][]Dependency{"bench": {{Name: "timer", Line: 31}}},
		Tools:       []Dependency{{Name: "formatter", Constraint: opam.Bound(opam.Equal, "0.27.0"), Line: 34}},
		Constraints: []Dependency{{Name: "old", Constraint: opam.Bound(opam.Less, "1"), Line: 37}},
		Overrides:   []Dependency{{Name: "new", Constraint: opam.Bound(opam.GreaterEqual, "2"), Line: 40}},
		Variables: opam.Variables{
			"text": opam.String("a"), "flag": opam.Bool(true), "number": opam.String("3"), "words": opam.List([]string{"a", "b"}),
		},
		Env: map[string]string{"GREETING": "$HOME stays as it is"},
		Environments: map[string]Environment{
			"system": {&Compiler{System: true, Line: 52}, []string{}},
			"5.4":    {Compiler: &Compiler{Package: "ocaml-variants", Version: opam.Bound(opam.Equal, "5.4.0+custom"), Line: 56}},
		},
		Audit: Audit{"advisories", []string{"OSEC-2000-01"}},
	}
	if d := diff(want, parse(t, readFile(t, "testdata/format-1/opamx.toml"))); d != "" {
		t.Error(d)
	}
}

func TestDefaults(t *testing.T) {
	want := &Manifest{
		Members: []string{"*.opam"}, DefaultGroups: []string{"test", "dev"},
		Repositories: []Repository{{Name: "default", URL: "https://opam.ocaml.org"}},
	}
	if d := diff(want, parse(t, ""), cmpopts.EquateEmpty()); d != "" {
		t.Error(d)
	}
}

func TestExampleShowsEveryPart(t *testing.T) {
	m := reflect.ValueOf(*parse(t, readFile(t, "../opamx.toml.example")))
	for field, value := range m.Fields() {
		if field.IsExported() && (value.IsZero() || value.Kind() == reflect.Map && value.Len() == 0) {
			t.Errorf("the example leaves out %s", field.Name)
		}
	}
}

func TestEveryLayoutMeansTheSame(t *testing.T) {
	want := parse(t, "[[repository]]\nurl = 'r'\n[groups.test]\na = { version = '1', path = 'p' }\n")
	for _, text := range []string{
		"repository = [{ url = 'r' }]\ngroups.test.a.version = '1'\ngroups . \"test\".'a'.path = 'p'",
		"[groups.test.a]\nversion = \"\\u0031\"\npath = '''\np'''\n[[ repository ]] # [x]\nurl = \"\"\"r\\\n  \"\"\"",
		"repository = [\n # ]\n {url='r'},\n]\n[groups]\ntest = {\n a = {version='1',path='p',},\n}",
	} {
		if d := diff(want, parse(t, text), withoutLines()); d != "" {
			t.Errorf("%s\n%s", text, d)
		}
	}
}

func TestEveryEncodingMeansTheSame(t *testing.T) {
	clean := readFile(t, "testdata/format-1/opamx.toml") + "[groups.dev]\nx = { path = '''\ncafé''' }\n"
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	wide := func(order binary.ByteOrder, text string) string {
		data, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
		return string(data)
	}
	for name, saved := range map[string]string{
		"mark": "\ufeff" + clean, "CRLF": windows, "CR": strings.ReplaceAll(clean, "\n", "\r"), "unended": strings.TrimSpace(clean),
		"Latin-1":  strings.ReplaceAll(clean, "é", "\xe9"),
		"UTF-16LE": wide(binary.LittleEndian, "\ufeff"+windows), "UTF-16BE": wide(binary.BigEndian, clean),
	} {
		if d := diff(parse(t, clean), parse(t, saved)); d != "" {
			t.Errorf("%s: %s", name, d)
		}
	}
}

func TestCompilerFormula(t *testing.T) {
	for value, want := range map[string]string{
		`"5.3.0"`:  `"ocaml-base-compiler" {= "5.3.0"}`,
		`">= 5.2"`: `"ocaml-base-compiler" {>= "5.2"}`,
		`"system"`: `"ocaml-system"`,
		`{ package = "ocaml-system", version = "4.14.2" }`:                 `"ocaml-system" {= "4.14.2"}`,
		`{ package = "ocaml-variants", version = "5.3.0+x" }`:              `"ocaml-variants" {= "5.3.0+x"}`,
		`{ version = ">= 5.2, <= 5.3.0", options = ["ocaml-option-afl"] }`: `"ocaml-variants" {>= "5.2" & <= "5.3.0+options"} & "ocaml-option-afl"`,
	} {
		if got := parse(t, "project.compiler = "+value).Compiler.Formula().String(); got != want {
			t.Errorf("%s stands for %s, want %s", value, got, want)
		}
	}
}

func TestPinsKeepTheirKind(t *testing.T) {
	for entry, want := range map[string]opam.URL{
		`git = "https://example.org/a"`:            {Backend: opam.Git, Address: "https://example.org/a"},
		`git = "git+https://example.org/a#v1"`:     {Backend: opam.Git, Address: "https://example.org/a", Ref: "v1"},
		`git = "git@example.org:a.git", rev = "x"`: {Backend: opam.Git, Address: "git@example.org:a.git", Ref: "x"},
		`git = "ssh://git@example.org/a"`:          {Backend: opam.Git, Address: "ssh://git@example.org/a"},
		`git = "../a"`:                             {Backend: opam.Git, Address: "../a"},
		`path = "../a.git"`:                        {Backend: opam.Local, Address: "../a.git/"},
		`path = "a:b"`:                             {Backend: opam.Local, Address: "./a:b"},
	} {
		pin := parse(t, "dependencies.a = { "+entry+" }").Dependencies[0].Pin
		if got, err := opam.ParseURL(pin); got != want {
			t.Errorf("%s gives %s, which reads %+v, %v", entry, pin, got, err)
		}
	}
}

// Each case's fault is on its last line.
func TestFaultsNameTheLineAndTheRemedy(t *testing.T) {
	const p, d = "[project]\n", "[dependencies]\n"
	for _, c := range []struct{ text, message, hint string }{
		{"version = 2", "format 2", "upgrade opamx"},
		{"novelty = 1\nversion = 2", "format 2", "upgrade opamx"},
		{`version = "0.1.0"`, "format of this file", "write version = 1"},
		{"[dependency]", "unknown table [dependency]", "write [dependencies]"},
		{"[dependancies]", "unknown table", "did you mean `dependencies`?"},
		{"[dev-dependencies]", "unknown table", "[groups.dev]"},
		{"[repository]", "list of tables", "[[repository]]"},
		{`compiler = "5.3.0"`, "unknown key", "[project]"},
		{p + "default_groups = []", "unknown key `default_groups` in `project`", "`default-groups`"},
		{p + `name = "x"`, "unknown key", "its opam file"},
		{p + "compiler = 5.3", "5.3", `write compiler = "5.3.0"`},
		{p + "compiler = 4.10", "4.10", `write compiler = "4.10.0"`},
		{p + "compiler = 5.3.0", "needs quotes", `write compiler = "5.3.0"`},
		{p + "compiler = “5.3.0”", "curly quotes", `write compiler = "5.3.0"`},
		{p + "compiler = \x935.3.0\x94", "curly quotes", `write compiler = "5.3.0"`},
		{p + `compiler = "ocaml-base-compiler.5.3.0"`, "not how a compiler is named", `write compiler = "5.3.0"`},
		{p + `compiler = { version = "system", options = ["afl"] }`, "no options", "name a version"},
		{p + `platforms = "linux-x86_64"`, "takes a list", `write platforms = ["linux-x86_64"]`},
		{p + "platforms = [\n\"macos-arm64\",\n\"linux-amd64\"]", `spelled "linux-x86_64"`, "os-arch"},
		{p + `default-groups = ["tset"]`, "does not exist", "did you mean `test`?"},
		{p + `members = ["/a"]`, "absolute", "from the manifest's folder"},
		{d + `lwt = "^1.2"`, "^1.2", `write lwt = ">= 1.2, < 2"`},
		{d + `lwt = "~1.2"`, "~1.2", `write lwt = ">= 1.2, < 1.3"`},
		{d + `lwt = "==1.2"`, "==1.2", `write lwt = "1.2"`},
		{d + `lwt = { version = "1.*" }`, "1.*", `write version = ">= 1, < 2"`},
		{d + "lwt = 1.10", "in quotes", `write lwt = "1.10"`},
		{d + "lwt = true", "not true", `write lwt = "*"`},
		{d + "lwt", "no value", `write lwt = "*"`},
		{d + "lwt >= 5.7", "needs quotes", `write lwt = ">= 5.7"`},
		{d + `"lwt" {>= "5.7"}`, "needs quotes", `write lwt = ">= 5.7"`},
		{d + `lwt: "5.7"`, "joined by one =", `write lwt = "5.7"`},
		{d + `lwt = "5.7",`, "comma", `write lwt = "5.7"`},
		{d + "lwt\u00a0= \"5.7\"", "no-break", `write lwt = "5.7"`},
		{d + `conf-g++ = "*"`, "needs quotes", `write "conf-g++" = "*"`},
		{d + `lwt.unix = "*"`, "has a dot", `lwt = "*"`},
		{d + `"lwt.unix" = "*"`, "has a dot", `lwt = "*"`},
		{d + `lwt.5.7.0 = "*"`, "name with a version", `write lwt = "5.7.0"`},
		{d + `lwt.branch = "x"`, "unknown key", "write rev"},
		{d + `a = "../a"`, "in place of a version", `write a = { path = "../a" }`},
		{d + `a = { git = "u", path = "p" }`, "more than one source", "keep one"},
		{d + `a = { rev = "main" }`, "no git", "add git"},
		{d + `a = { git = "u", rev = "--upload-pack=x" }`, "not a branch", ""},
		{d + `a = { when = 'os == "linux"' }`, "not a condition", `write when = 'os = "linux"'`},
		{d + `a = { when = "os = linux" }`, "not a condition", `write when = 'os = "linux"'`},
		{d + "a = '1'\na = '2'", "already been defined", ""},
		{d + "<<<<<<< HEAD", "conflict markers", "finish the merge"},
		{"[constraints]\na = { path = 'p' }", "cannot give", "[dependencies]"},
		{"[groups]\nalcotest = '*'", "in no group", "[groups.test]"},
		{"[environments.4.14]", "needs quotes", `[environments."4.14"]`},
		{"[[repository]]", "no url", "add url"},
		{"[[repository]]\nurl = 'a'\n[[repository]] # again", "no url", "add url"},
		{"repository = [{ url = 'a' },\n{ url = 'b' }]", "already listed on line 1", "name of its own"},
		{"[[repository]]\nurl = 'a'\nquorum = 1", "cannot be met", "trust-anchors"},
		{"[env]\n'A B' = 'x'", "cannot name", "letters"},
		{"[env]\nOPAMX_STATE = 'x'", "shell's state", "another name"},
		{"[env]\nDEBUG = 1", "in quotes", `write DEBUG = "1"`},
		{"[variables]\nx = 1.10", "in quotes", `write x = "1.10"`},
		{"a = " + strings.Repeat("[", 300), "limit", ""},
	} {
		_, err := Parse(FileName, []byte(c.text))
		place := fmt.Sprintf("opamx.toml:%d: ", 1+strings.Count(c.text, "\n"))
		if err == nil || !strings.HasPrefix(err.Error(), place) || !strings.Contains(err.Error(), c.message) ||
			!strings.Contains(fault.HintOf(err), c.hint) || fault.CodeOf(err) != fault.Usage {
			t.Errorf("%s\ngot  %v; %s\nwant %s%s; %s", c.text, err, fault.HintOf(err), place, c.message, c.hint)
		}
	}
}

func TestCredentialsAreRefusedAndNotRepeated(t *testing.T) {
	for _, text := range []string{
		`repository = [{ url = "https://me:hunter2@example.org/r" }]`,
		`dependencies.a.git = "https://hunter2hunter2hunter2@example.org/a.git"`,
		`tools.a.url = "https://example.org/a.tgz?private_token=hunter2"`,
		`dependencies.a = "https://me:hunter2@example.org/a.git"`,
		`project.archive-mirrors = ["https://me:hunter2@example.org"]`,
		`project.archive-mirrors = "https://me:hunter2@example.org"`,
		`project.compiler = "https://me:hunter2@example.org"`,
		`audit.database = “https://me:hunter2@example.org”`,
	} {
		if _, err := Parse(FileName, []byte(text)); err == nil || strings.Contains(err.Error()+fault.HintOf(err), "hunter2") {
			t.Errorf("%s: %v; %s", text, err, fault.HintOf(err))
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(readFile(f, "testdata/format-1/opamx.toml")))
	f.Add([]byte("[dependencies]\na.b.c = “1”\nd = { when = 'os = x', git = 'a:b' }\n[[groups]]\n[groups.a.b]\ne >= 1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(FileName, data)
		if err == nil {
			_ = m.Compiler.Formula()
		} else if fault.CodeOf(err) != fault.Usage || !strings.HasPrefix(err.Error(), FileName+":") {
			t.Errorf("%v has exit code %d", err, fault.CodeOf(err))
		}
	})
}
