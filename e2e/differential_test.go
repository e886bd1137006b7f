package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

var seeds = flag.Int("seeds", 2, "the number of repositories that TestOpamInstallsTheSame generates")

// Each package depends on all before it, since under opam a build also sees the packages
// that merely happen to be installed.
func TestOpamInstallsTheSame(t *testing.T) {
	testenv.Program(t, "opam")
	const packages = 10
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			work, err := filepath.EvalSymlinks(t.TempDir())
			if err != nil {
				t.Fatal(err)
			}
			g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 0))}
			files := map[string]string{"repo/repo": `opam-version: "2.0"`, "repo/packages/absent/absent.1/opam": `opam-version: "2.0"`, "theirs/.keep": ""}
			var names []string
			for _, i := range g.Perm(packages) { // setenv goes by name, not by the order of building
				name := fmt.Sprintf("p%d", i)
				dir := fmt.Sprintf("repo/packages/%s/%[1]s.%s/", name, g.pick("1.0", "1.9", "1.0~beta", "v2"))
				for path, content := range g.definition(name, names) {
					files[dir+path] = content
				}
				names = append(names, name)
			}
			last := names[packages-1]
			files["ours/opamx.toml"] = `repository = [{ url = "../repo" }]` + "\ndependencies." + last + ` = "*"`
			for path, content := range files {
				if err := fsutil.WriteFile(filepath.Join(work, path), []byte(content), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			theirs := installAndDescribe(t, work, "theirs", `opam init --bare --no-setup --disable-sandboxing --bypass-checks default ../repo >&2
				opam switch create . --empty >&2; opam install --yes --no-depexts `+last+` >&2; opam exec -- env`)
			ours := installAndDescribe(t, work, "ours", "opamx run --offline -- env")
			if diff := cmp.Diff(theirs, ours); diff != "" || len(ours) < 8*packages {
				t.Errorf("of %d files (-opam +opamx):\n%s", len(ours), diff)
			}
		})
	}
}

// installAndDescribe runs a script that fills work/project/_opam and prints its environment.
// It returns the mode and content of each installed file, and the generated variables.
func installAndDescribe(t *testing.T, work, project, script string) map[string]string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Stderr = filepath.Join(work, project), &stderr
	cmd.Env = append(environment(work), "OPAMROOT="+filepath.Join(work, "root"), "GENERATED_0=before", "GENERATED_1=one:two")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", project, err, &stderr)
	}
	prefix := filepath.Join(cmd.Dir, "_opam")
	anyPrefix := regexp.MustCompile(regexp.QuoteMeta(prefix) + `(/\.p_*)?`)
	variables := slices.DeleteFunc(strings.Split(string(out), "\n"), func(line string) bool { return !strings.HasPrefix(line, "GENERATED") })
	slices.Sort(variables)
	found := map[string]string{"the environment": anyPrefix.ReplaceAllString(strings.Join(variables, "\n"), "PREFIX")}
	err = fs.WalkDir(os.DirFS(prefix), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasPrefix(path, ".") || strings.HasPrefix(path, "activate") {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		content, err := os.ReadFile(filepath.Join(prefix, path))
		found[path] = info.Mode().String() + " " + anyPrefix.ReplaceAllString(string(content), "PREFIX")
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return found
}
