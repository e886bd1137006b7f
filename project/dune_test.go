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

func TestDuneProjectAndAbsentTemplatesAreWatched(t *testing.T) {
	root := tree(t, map[string]string{"dune-project": "(lang dune 3.0) (package (name a))"})
	p, err := LoadWith(root, []byte(`project.members = ["dune-project"]`))
	if err != nil {
		t.Fatal(err)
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
