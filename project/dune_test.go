package project

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestDuneProjectMembers(t *testing.T) {
	root := tree(t, map[string]string{
		"dune-project":           "(lang dune 3.0) (generate_opam_files) (package (name a)) (package (name b))",
		"a.opam":                 "out of date, and not even valid",
		"boxed/dune-project":     "(lang dune 3.8) (opam_file_location inside_opam_directory) (package (name c))",
		"by-hand/dune-project":   "(lang dune 3.0) (package (name d)) (package (name e))",
		"by-hand/d.opam":         definition,
		"no-stanza/dune-project": "(lang dune 3.0)",
		"no-stanza/f.opam":       definition,
	})
	for patterns, want := range map[string]string{
		`"dune-project"`:                    "a.opam<dune-project b.opam<dune-project",
		`"*.opam", "dune-project"`:          "a.opam<dune-project b.opam<dune-project",
		`"by-hand/dune-project"`:            "by-hand/d.opam<by-hand/dune-project by-hand/e.opam<by-hand/dune-project",
		`"by-hand", "by-hand/dune-project"`: "by-hand/d.opam<by-hand/d.opam by-hand/e.opam<by-hand/dune-project",
		`"[bn]o*/dune-project"`:             "boxed/opam/c.opam<boxed/dune-project no-stanza/f.opam<no-stanza/f.opam",
		`"boxed/*"`:                         "",
	} {
		p, err := LoadWith(root, []byte("project.members = ["+patterns+"]"))
		if err != nil {
			t.Errorf("%s: %v", patterns, err)
			continue
		}
		var got []string
		for _, m := range p.Members {
			got = append(got, m.File+"<"+m.DefinedIn())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", patterns, got, want)
		}
	}
}

func TestOriginsAndWatchedFiles(t *testing.T) {
	root := tree(t, map[string]string{
		"dune-project":    "(lang dune 2.6) (generate_opam_files)\n(package (name a) (depends x\n(x :with-test)))\n(package (name b))",
		"b.opam.template": "\ndepends: [\"y\"]",
		"c.opam":          definition + "depends: [\n\"u\" {= \"1\"} |\n\"v\"\n\"w\"]",
	})
	p, err := LoadWith(root, []byte(`project.members = ["dune-project", "*.opam"]`))
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, m := range p.Members {
		for _, part := range m.Depends.Conjuncts() {
			got = append(got, m.Origin(part))
		}
	}
	want := []string{"dune-project", "dune-project:2", "dune-project:3", "b.opam.template:2", "c.opam:3", "c.opam:5"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, name := range []string{"dune-project", "a.opam.template"} {
		if !slices.Contains(p.Watched, filepath.Join(root, name)) {
			t.Errorf("%s is not among %v", name, p.Watched)
		}
	}
}

func TestNoteOnADuneProjectThatIsNotRead(t *testing.T) {
	const stanza = "(lang dune 3.0) (package (name a) (depends x))"
	for _, c := range []struct {
		manifest, dune, opam string
		notes                int
	}{
		{"", stanza, "", 1},
		{"", stanza, definition, 1},
		{"", stanza, definition + `depends: ["x"]`, 0},
		{"", stanza + "(pin (url y) (package (name x)))", definition + `depends: ["x"]`, 1},
		{"", "(broken", "", 0},
		{`project.members = ["*.opam"]`, stanza, "", 0},
	} {
		root := tree(t, map[string]string{"dune-project": c.dune, "a.opam": c.opam})
		if p, err := LoadWith(root, []byte(c.manifest)); err != nil || len(p.Notes) != c.notes {
			t.Errorf("%+v: got %+v, %v", c, p, err)
		}
	}
}
