package opam

import (
	"fmt"
	"strings"
	"testing"
)

func TestALoneSeparatorIsOneEmptyEntry(t *testing.T) {
	for op, want := range map[UpdateOp]string{Prepend: "new:", Append: ":new", PrependDefault: "new:", AppendDefault: ":new"} {
		if got := (EnvUpdate{"V", op, "new"}).Apply(":"); got != want {
			t.Errorf("%s gives %q, want %q", op, got, want)
		}
	}
}

func TestSeparatorsSurviveWithoutTheExtension(t *testing.T) {
	p, _, err := ParsePackage("opam", []byte(`setenv: [[A += "new"] [B =+ "new"] [C += "new"] [D += "new"]] build-env: [A =: "new"]
		x-env-path-rewrite: [
			[A ";" "target"]
			[B (":" {os = "win32"} | ";" {os != "win32"}) "host"]
			[C (";" {os = "win32"} ":" {os != "win32"}) "target"]
			[D false]
		]`))
	if err != nil {
		t.Fatal(err)
	}
	p.Extensions = nil
	if p, _, err = ParsePackage("opam", []byte(p.String())); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, u := range append(p.SetEnv, p.BuildEnv...) {
		got = append(got, u.Apply("old"))
	}
	if want := "new;old old;new new:old new:old old;new"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestFieldsThatCostOnlyAWarning(t *testing.T) {
	for text, want := range map[string]string{
		`license: MIT`:                  "opam:1:10: in license: expected a string in double quotes, found MIT; the field is ignored",
		`synopsis: ["a" "b"]`:           "in synopsis: expected",
		`tags: ["a" flags:conf]`:        "in tags: expected",
		`post-messages: ["a" {>= "1"}]`: "in post-messages: expected",
		`version: "%%VERSION_NUM%%"`:    `in version: "%%VERSION_NUM%%" is a watermark, ignored`,
		`name: "%%NAME%%"`:              "is a watermark",
	} {
		p, warnings, err := ParsePackage("opam", []byte(text+"\nbuild: make"))
		if err != nil || len(warnings) != 1 || !strings.Contains(warnings[0].Error(), want) {
			t.Errorf("%s: %v, %v", text, warnings, err)
		} else if got := p.String(); got != "opam-version: \"2.0\"\nbuild: [[make]]\n" {
			t.Errorf("%s is read as\n%s", text, got)
		}
	}
	if _, _, err := ParsePackage("opam", []byte(`depends: [dune] license: MIT`)); err == nil || !strings.Contains(err.Error(), "in depends") {
		t.Errorf("got %v", err)
	}
}

func TestBuildIsNoVersion(t *testing.T) {
	f, err := ParseFormula(`"a" {> build} "b" {build}`)
	if got := f.Reduce(DependencyFlags{Build: true}.Over(nil)).String(); got != `"b"` {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestSubpath(t *testing.T) {
	for text, want := range map[string]string{
		`x-subpath: "./a/b/"`:              "a/b",
		`x-subpath: "."`:                   "",
		`url { src: "u" subpath: "a" }`:    "a",
		`x-subpath: "a/../.."`:             "error",
		`url { src: "u" subpath: "/etc" }`: "error",
	} {
		got := "error"
		if p, warnings, err := ParsePackage("opam", []byte(text)); err == nil && len(warnings) == 0 {
			got = p.Subpath
		}
		if got != want {
			t.Errorf("%s gives %q, want %q", text, got, want)
		}
	}
}

func TestACodePageIsNamedIfItCouldChangeAValue(t *testing.T) {
	for text, want := range map[string]string{
		"# \xcf\xf0\xe8\nname: \"a\" # \xcf\xf0\nauthors: \"\u00e9\"": "[] <nil>",
		"name: \"a\"\nbuild: [\"cp\" \"\xcf\xf0\"]":                   `[opam:2:14: in build: "Ïð" is not UTF-8 and was read as Latin-1`,
		"description: \"\"\"a\n\xcf\"\"\"":                            "[opam:1:14: in description:",
		"synopsis: \"\x95\x5c\"\n":                                    "never closed with \" (line 1 is not UTF-8",
	} {
		var warnings []*Error
		f, err := Parse("opam", []byte(text))
		if err == nil {
			warnings = f.Warnings
		}
		if got := fmt.Sprint(warnings, err); !strings.Contains(got, want) {
			t.Errorf("%q gives %s", text, got)
		}
	}
}
