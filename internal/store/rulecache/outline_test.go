package rulecache

import (
	"path/filepath"
	"testing"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func TestOnlyEditsOfPlainModulesKeepTheOutline(t *testing.T) {
	for _, c := range []struct {
		name, file, text, edited string
		keeps                    bool
	}{
		{"a module", "dune", "(library (name a))", "src/a.ml", true},
		{"an interface", "dune", "(rule (action (system \"cat src/a.ml\")))", "src/a.mli", true},
		{"a module that prose names", "README.md", "See a.ml and *.ml", "src/a.ml", true},
		{"a module that a comment names", "b.ml", "(* as in a.ml *)", "src/a.ml", true},
		{"a module with a shorter name", "dune", "(copy data.ml x)", "src/a.ml", true},
		{"another kind of file", "dune", "", "VERSION", false},
		{"a new module", "dune", "", "src/new.ml", false},
		{"a module in a rule", "dune", "(rule (action (system \"cat src/a.ml\")))", "src/a.ml", false},
		{"a module in an included file", "gen/dune.inc", "(bash \"wc ../src/a.ml; true\")", "src/a.ml", false},
		{"a module in a script", "sum.sh", "md5sum src/*.mli", "src/a.mli", false},
		{"a module behind a shell variable", "sum.sh", "cat src/$name.ml", "src/a.ml", false},
		{"a module behind a variable of dune", "dune", "(system \"cat %{read:name}.ml\")", "src/a.ml", false},
		{"a module that a generator opens", "gen.ml", `(* é *) let c = open_in "src/a.ml"`, "src/a.ml", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := t.TempDir()
			outlineAfter := func(file, text string) string {
				check(t, fsutil.WriteFile(filepath.Join(dir, file), []byte(text), 0o644))
				outline, err := Outline(dir)
				check(t, err)
				return outline
			}
			for _, file := range []string{"src/a.ml", "src/a.mli", "VERSION"} {
				outlineAfter(file, "old")
			}
			before := outlineAfter(c.file, c.text)
			if kept := outlineAfter(c.edited, "new") == before; kept != c.keeps {
				t.Errorf("the outline was kept: %t, want %t", kept, c.keeps)
			}
		})
	}
}
