package envshell

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

func awkwardChanges() []Change {
	changes := []Change{{Name: "GONE", Unset: true}, {Name: "NEVER_SET", Unset: true}, {Name: "SOME_PATH", Value: ":/a b::/c"}, {Name: "PATH", Value: "/a b:/usr/bin:/bin"}}
	for i, text := range []string{
		"", "two  words", "'", "''", `it's "so"`, "$(echo no) `echo no` ${HOME} $HOME (echo no)", "one\ntwo\n", "\n", "a\\\nb", `\`, `\\'\`,
		"!! !$ a!b", "* ? [a] {a,b} ~ # ; & | < >", "\ttab\r", "é ‘curly’", "-n", "%s",
	} {
		changes = append(changes, Change{Name: fmt.Sprint("V", i), Value: text})
	}
	return changes
}

func TestRealShellsReadScriptsBack(t *testing.T) {
	for _, command := range [][]string{{"sh"}, {"bash"}, {"zsh", "-f"}, {"zsh", "-f", "-o", "rcquotes"}, {"fish", "--no-config"}, {"tcsh", "-f"}, {"nu", "-n"}} {
		t.Run(strings.Join(command, " "), func(t *testing.T) {
			if _, err := exec.LookPath("nu"); err != nil && command[0] == "nu" {
				t.Skip("nu is not installed, and Debian has no package of it")
			}
			shell, _ := ParseShell(command[0])
			home, changes := t.TempDir(), awkwardChanges()
			script := filepath.Join(home, "script")
			code := shell.Script(append(changes, Change{Name: "X=1; exit 1; Y", Value: "skipped"}))
			if err := os.WriteFile(script, []byte(code+"exec env -0\n"), 0o644); err != nil {
				t.Fatal(err)
			}
			cmd := exec.Command(testenv.Program(t, command[0]), append(command[1:], script)...)
			cmd.Env = []string{"PATH=/usr/bin:/bin", "HOME=" + home, "GONE=1", "LC_ALL=C.UTF-8"}
			out, err := cmd.CombinedOutput()
			if err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
			got := parse(strings.Split(string(out), "\x00"))
			for _, c := range changes {
				if v := got.get(c.Name); v != (value{c.Value, !c.Unset}) {
					t.Errorf("%s is %+v, want %q", c.Name, v, c.Value)
				}
			}
		})
	}
}

func TestPowerShellAndNushellSpelling(t *testing.T) {
	changes := []Change{{Name: "A", Value: "it's ‘$(x)’ \"`\\\n"}, {Name: "B", Unset: true}, {Name: "PATH", Value: "/a:/b"}}
	for shell, want := range map[Shell]string{
		Pwsh: "$env:A = 'it''s ‘‘$(x)’’ \"`\\\n'\nRemove-Item -LiteralPath Env:B -ErrorAction Ignore\n$env:PATH = '/a:/b'\n",
		Nu:   "$env.A = \"it's ‘$(x)’ \\\"`\\\\\\n\"\nhide-env --ignore-errors B\n$env.PATH = (\"/a:/b\" | split row ':')\n",
	} {
		if got := shell.Script(changes); got != want {
			t.Errorf("%s:\n%s\nwant:\n%s", shell, got, want)
		}
	}
}
