package project

import (
	"fmt"
	"strings"
	"testing"
)

func TestUserNamesAndSubpaths(t *testing.T) {
	for entry, want := range map[string]string{
		`git = "https://acme@example.org/a.git"`:                      "git+https://example.org/a.git in ",
		`git = "https://a-rather-long-team-name@example.org/a.git"`:   "git+https://example.org/a.git in ",
		`git = "https://tok_0123456789abcdefghij@example.org/a.git"`:  "holds credentials",
		`git = "https://example.org/a.git", subpath = "./libs/a/"`:    "git+https://example.org/a.git in libs/a",
		`path = "../mono", subpath = "libs/a"`:                        "../mono/libs/a/ in ",
		`url = "https://example.org/a.tgz", subpath = "libs/../../a"`: "is not a folder inside the source",
		`subpath = "a"`: "has a subpath but no source",
	} {
		m, err := Parse(FileName, []byte("dependencies.a = { "+entry+" }"))
		got := fmt.Sprint(err)
		if err == nil {
			got = m.Dependencies[0].Pin + " in " + m.Dependencies[0].Subpath
		}
		if err == nil && got != want || !strings.Contains(got, want) {
			t.Errorf("%s gives %s", entry, got)
		}
	}
}

func TestACodePageIsNamedIfItCouldChangeAValue(t *testing.T) {
	for text, want := range map[string]string{
		"# \xcf\xf0\n[env]\nA = \"a\" # \xcf\xf0": "[]",
		"[env]\nA = \"\xcf\xf0\"":                 `opamx.toml:2: "Ïð" is not UTF-8`,
		"[env]\nA = \"\x95\x5c\"\n":               "line 2 is not UTF-8",
	} {
		p, err := LoadWith(t.TempDir(), []byte(text))
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(p.Warnings)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q gives %s", text, got)
		}
	}
}
