package audit

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

const sample = "```\n" + `id: OSEC-2000-01
modified: "2000-01-01T00:00:00Z"
aliases: [ CVE-2000-0001 GHSA-aaaa-bbbb-cccc ]
severity_score: "7.5 (High)"
affected: "quill" {< "1.3" | (>= "2" & < "2.1")}
events: [ git "https://example.org/quill" [ [fixed "abc"] ] ]
references: [ [fix "https://example.org/quill/1"] ]
` + "```\n\n# Ink spills\n\n```\n# not a title\n```\n"

func must(t *testing.T, text string) Advisory {
	t.Helper()
	a, err := Parse("a.md", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func about(t *testing.T, fields string) []Advisory {
	t.Helper()
	return []Advisory{must(t, "```\nid: OSEC-2000-02\n"+fields+"\n```")}
}

func lockWith(ids ...string) (packages []lock.Package) {
	for _, id := range ids {
		name, version, _ := opam.ParseID(id)
		packages = append(packages, lock.Package{Package: &opam.Package{Name: name, Version: version}})
	}
	return packages
}

func lockOf(ids ...string) *lock.Lock {
	return &lock.Lock{Platforms: []string{"linux-x86_64", "macos-arm64"}, Solution: lock.Solution{Packages: lockWith(ids...)}}
}

func TestParse(t *testing.T) {
	const want = "OSEC-2000-01 [CVE-2000-0001 GHSA-aaaa-bbbb-cccc] Ink spills 7.5 (High) [https://example.org/quill/1]"
	for _, text := range []string{sample, "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n")} {
		a := must(t, text)
		if got := fmt.Sprintf("%s %s %s %s %s", a.ID, a.Aliases, a.Summary, a.Severity, a.References); got != want {
			t.Errorf("got %s", got)
		}
	}
}

func TestFaultsHaveTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"# Only prose":                      "a.md:1:",
		"```\nid: A\n```":                   "a.md:1:",
		"```\nid: A\naffected: 3\n```":      "a.md:3:",
		"\n```\nid: A\n\naffected: \"\n```": "a.md:5:",
	} {
		if _, err := Parse("a.md", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestRangesAndTheirFixes(t *testing.T) {
	for version, want := range map[string]string{"1.0": "1.3", "1.3": "", "1.10": "", "2": "2.1", "2.1~rc1": "2.1", "2.1": ""} {
		got := ""
		for _, f := range Check(lockOf("quill."+version, "other.1.0"), []Advisory{must(t, sample)}, nil).Findings {
			got += string(f.Fixed)
		}
		if got != want {
			t.Errorf("quill.%s is fixed in %q, want %q", version, got, want)
		}
	}
}

func TestWhatAnAdvisoryCovers(t *testing.T) {
	for fields, want := range map[string]int{
		`affected: "a"`:                           1,
		`affected: "a" {< "2"} | "b" {< "2"}`:     2,
		`affected: [ "a" {< "2"} "b" {< "1"} ]`:   1,
		`affected: "a" {< "2" & os = "macos"}`:    1,
		`affected: "a" {< "2" & os = "win32"}`:    0,
		`affected: "a" withdrawn: "2000-01-01"`:   0,
		`affected: "a" {= "0"} | "a" {<= "1.00"}`: 1,
	} {
		if got := Check(lockOf("a.1", "b.1"), about(t, fields), nil).Findings; len(got) != want {
			t.Errorf("%s: got %+v, want %d", fields, got, want)
		}
	}
}

func TestToolsAndEnvironmentsCount(t *testing.T) {
	l := lockOf("quill.2.1")
	l.Tools = map[string][]lock.Package{"pen": lockWith("pen.1", "quill.1.0")}
	l.Environments = map[string]lock.Solution{"old": {Packages: lockWith("quill.1.0")}}
	found := Check(l, []Advisory{must(t, sample)}, nil).Findings
	if len(found) != 1 || !slices.Equal(found[0].UsedBy, []string{"tool pen", "environment old"}) {
		t.Errorf("got %+v", found)
	}
}

func TestIgnoreByAlias(t *testing.T) {
	r := Check(lockOf("quill.1.0"), []Advisory{must(t, sample)}, []string{"cve-2000-0001", "OSEC-1999-01"})
	if len(r.Findings) != 1 || len(r.Open()) != 0 || !slices.Equal(r.UnusedIgnores, []string{"OSEC-1999-01"}) {
		t.Errorf("got %+v", r)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		if a, err := Parse("a.md", data); err == nil {
			if r := Check(lockOf("quill.1.0"), []Advisory{a}, []string{a.ID}); len(r.Open()) > 0 {
				t.Errorf("%s is not ignored by its own id", a.ID)
			}
		}
	})
}
