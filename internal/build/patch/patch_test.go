package patch

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// files maps paths to content. A name that ends in * is executable, and one that ends in @ a link.
type files map[string]string

func (f files) write(t testing.TB, dir string) *os.Root {
	t.Helper()
	for name, content := range f {
		path, mode := filepath.Join(dir, strings.TrimRight(name, "*@")), fs.FileMode(0o644)
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		if strings.HasSuffix(name, "*") {
			mode = 0o755
		}
		if err == nil && strings.HasSuffix(name, "@") {
			err = os.Symlink(content, path)
		} else if err == nil {
			err = os.WriteFile(path, []byte(content), mode)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { root.Close() })
	return root
}

func read(root *os.Root) files {
	found := files{}
	_ = fs.WalkDir(root.FS(), ".", func(name string, d fs.DirEntry, _ error) error {
		info, _ := d.Info()
		data, _ := root.ReadFile(name)
		switch link, err := root.Readlink(name); {
		case err == nil:
			found[name+"@"] = link
		case d.IsDir():
		case info.Mode()&0o100 != 0:
			found[name+"*"] = string(data)
		default:
			found[name] = string(data)
		}
		return nil
	})
	return found
}

const (
	head   = "--- a/f\n+++ b/f\n"
	change = "@@ -1,3 +1,3 @@\n a\n-b\n+B\n c\n"
	abc    = "a\nb\nc\n"
	aBc    = "a\nB\nc\n"
)

func TestApplies(t *testing.T) {
	crlf := strings.NewReplacer("\n", "\r\n").Replace
	for name, c := range map[string]struct {
		patch         string
		before, after files
	}{
		"plain, keeping the mode": {head + change, files{"f*": abc}, files{"f*": aBc}},
		"empty":                   {"", files{"f": abc}, files{"f": abc}},
		"mail around it":          {"Subject: x\n---\n f | 2 +-\n\n" + head + change + "-- \n2.39\n", files{"f": abc}, files{"f": aBc}},
		"nearest offset":          {head + "@@ -6,3 +6,3 @@\n a\n-b\n+B\n c\n", files{"f": abc + "x\nx\nx\n" + abc}, files{"f": abc + "x\nx\nx\n" + aBc}},
		"fuzz":                    {head + "@@ -1,5 +1,5 @@\n old\n a\n-b\n+B\n c\n old\n", files{"f": "new\n" + abc + "new\n"}, files{"f": "new\n" + aBc + "new\n"}},
		"no longer at the end":    {head + "@@ -2,4 +2,5 @@\n x\n a\n b\n c\n+d\n", files{"f": "x\nx\n" + abc + "z\n"}, files{"f": "x\nx\n" + abc + "d\nz\n"}},
		"CRLF target":             {head + change, files{"f": crlf(abc)}, files{"f": crlf(aBc)}},
		"CRLF patch":              {crlf(head + change), files{"f": abc}, files{"f": aBc}},
		"CRLF both":               {crlf(head + change), files{"f": crlf(abc)}, files{"f": crlf(aBc)}},
		"converts line ends":      {head + "@@ -1 +1 @@\n-a\r\n+a\n", files{"f": "a\r\n"}, files{"f": "a\n"}},
		"no final line end":       {head + "@@ -1 +1,2 @@\n-a\n\\ No newline at end of file\n+a\n+b\n\\ No newline at end of file\n", files{"f": "a"}, files{"f": "a\nb"}},
		"trimmed blank context":   {head + "@@ -1,4 +1,4 @@\n\n\tx\n-b\n+B", files{"f": "\n\tx\nb\n\n"}, files{"f": "\n\tx\nB\n\n"}},
		"old name is a backup":    {"--- a/f.orig 2020-01-01\n+++ b/f 2020-01-02\n" + change, files{"f": abc}, files{"f": aBc}},
		"old name wins":           {"--- a/f\n+++ b/f.new\n" + change, files{"f": abc}, files{"f": aBc}},
		"no folder to strip":      {"--- f\n+++ f\n" + change, files{"f": abc}, files{"f": aBc}},
		"Index":                   {"Index: x/f\n====\n--- /tmp/1\n+++ /tmp/2\n" + change, files{"f": abc}, files{"f": aBc}},
		"spaces":                  {"--- a/f g\t(old)\n+++ b/f g\t(new)\n" + change, files{"f g": abc}, files{"f g": aBc}},
		"quoted":                  {"--- \"a/\\303\\251\"\n+++ \"b/\\303\\251\"\n" + change, files{"é": abc}, files{"é": aBc}},
		"a series":                {head + change + head + "@@ -2 +2 @@\n-B\n+C\n", files{"f": abc}, files{"f": "a\nC\nc\n"}},
		"removes a line like ---": {head + "@@ -1,2 +1,2 @@\n--- x\n+++ y\n a\n", files{"f": "-- x\na\n"}, files{"f": "++ y\na\n"}},
		"new":                     {"--- /dev/null\n+++ b/d/f\n@@ -0,0 +1 @@\n+a\n", files{}, files{"d/f": "a\n"}},
		"new, unmarked":           {"--- a/f.orig\n+++ b/f\n@@ -0,0 +1 @@\n+a\n", files{}, files{"f": "a\n"}},
		"deleted":                 {"--- a/d/f\n+++ /dev/null\n@@ -1 +0,0 @@\n-a\n", files{"d/f": "a\n"}, files{}},
		"deleted by date":         {"--- a/f\t2020-01-01\n+++ b/f\t1970-01-01 01:00:00\n@@ -1 +0,0 @@\n-a\n", files{"f": "a\n"}, files{}},
		"merely dated 1970":       {"--- a/f\t1970-01-01\n+++ b/f\t1970-01-01\n" + change, files{"f": abc}, files{"f": aBc}},
		"context diff":            {"*** a/f\n--- b/f\n***************\n*** 1,3 ****\n  a\n! b\n  c\n--- 1,3 ----\n  a\n! B\n  c\n", files{"f": abc}, files{"f": aBc}},
		"git mode":                {"diff --git a/f g b/f g\nold mode 100644\nnew mode 100755\n", files{"f g": abc}, files{"f g*": abc}},
		"git empty files":         {"diff --git a/e b/e\nnew file mode 100755\nindex 0000000..e69de29\ndiff --git a/f b/f\ndeleted file mode 100644\n", files{"f": ""}, files{"e*": ""}},
		"git rename":              {"diff --git a/f b/d/g\nsimilarity index 60%\nrename from f\nrename to d/g\n--- a/f\n+++ b/d/g\n" + change, files{"f*": abc}, files{"d/g*": aBc}},
		"git swap":                {"diff --git a/f b/g\nrename from f\nrename to g\ndiff --git a/g b/f\nrename from g\nrename to f\n", files{"f": "1", "g": "2"}, files{"f": "2", "g": "1"}},
		"git copy":                {"diff --git a/f b/f\n" + head + change + "diff --git a/f b/g\ncopy from f\ncopy to g\n", files{"f": abc}, files{"f": aBc, "g": abc}},
		"git link":                {"diff --git a/l b/l\nnew file mode 120000\n--- /dev/null\n+++ b/l\n@@ -0,0 +1 @@\n+f\n\\ No newline at end of file\n", files{}, files{"l@": "f"}},
		"git binary":              {"diff --git a/b b/b\nnew file mode 100644\nindex 0000000..bdc955b\nGIT binary patch\nliteral 2\nJcmZQz1ONa700IC2\n\nliteral 0\nHcmV?d00001\n\n", files{}, files{"b": "\x00\x01"}},
	} {
		t.Run(name, func(t *testing.T) {
			root := c.before.write(t, t.TempDir())
			if err := Apply(root, "p", []byte(c.patch)); err != nil {
				t.Fatal(err)
			}
			if got := read(root); !maps.Equal(got, c.after) {
				t.Errorf("got %q, want %q", got, c.after)
			}
		})
	}
}

func TestRefusesAndChangesNothing(t *testing.T) {
	for patch, want := range map[string]string{
		"<html>\n": "p: it holds no",
		head + change + head + "@@ -1 +1 @@\n-x\n+y\n":        "p:10: this hunk fits nowhere in f",
		head + "@@ -1,3 +1,3 @@\n a\n-B\n+b\n c\n":            "p:3: f already has this change",
		"--- a/g\n+++ b/g\n" + change:                         "p:1: there is no file g",
		head + "@@ -1,9 +1,3 @@\n a\n":                        "p:3: the patch ends inside",
		head + "@@ -1,2 +1,2 @@\n a\nwords\n":                 "p:5: the hunk from line 3 is shorter",
		head + "@@ -x +1 @@\n":                                "p:3: expected a hunk's header",
		"--- a/../secret\n+++ b/../secret\n" + change:         "outside the source tree",
		"--- a/up/secret\n+++ b/up/secret\n" + change:         "escapes",
		"--- /dev/null\n+++ b/up/new\n@@ -0,0 +1 @@\n+a\n":    "escapes",
		"diff --git a/f b/g\nrename from f\nrename to ../g\n": "outside the source tree",
	} {
		dir, before := t.TempDir(), files{"secret": abc, "tree/f": abc, "tree/up@": ".."}
		outer := before.write(t, dir)
		err := Apply(files{}.write(t, filepath.Join(dir, "tree")), "p", []byte(patch))
		if err == nil || !strings.Contains(err.Error(), want) || !maps.Equal(read(outer), before) {
			t.Errorf("%q: got %v, leaving %q", patch, err, read(outer))
		}
	}
}

func TestUndoesWhatDiffDoes(t *testing.T) {
	program, dir := testenv.Program(t, "diff"), t.TempDir()
	text := rapid.StringMatching(`([abc ]?\n){0,14}[ab]?`)
	rapid.Check(t, func(r *rapid.T) {
		before, after := text.Draw(r, "before"), text.Draw(r, "after")
		root := files{"a/f": before, "b/f": after, "f": before}.write(t, dir)
		style := fmt.Sprint(rapid.SampledFrom([]string{"-U", "-C"}).Draw(r, "style"), rapid.IntRange(0, 3).Draw(r, "context"))
		cmd := exec.Command(program, style, "a/f", "b/f")
		cmd.Dir = dir
		patch, _ := cmd.Output()
		if err := Apply(root, "p", patch); err != nil || read(root)["f"] != after {
			r.Fatalf("%s gives %q, %v", patch, read(root)["f"], err)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add(head+change, abc)
	f.Add("*** a/f\n--- b/f\n***************\n*** 1,2 ****\n--- 1,3 ----\n  a\n+ B\n  c\n", "a\nc")
	f.Add("diff --git a/f b/g\nrename from f\nrename to g\n"+head+"@@ -0,0 +1 @@\n+a\n\\\n", "")
	f.Fuzz(func(_ *testing.T, patch, content string) {
		diffs, _ := parse(patch)
		for _, d := range diffs {
			d.names()
			_, _ = applyHunks("f", content, d.hunks)
		}
	})
}
