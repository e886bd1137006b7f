package sandbox

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestPathsNeverEnterTheMacOSProfile(t *testing.T) {
	base, _ := filepath.EvalSymlinks(t.TempDir())
	odd := filepath.Join(base, `a "quoted") name`)
	if err := os.Mkdir(odd, 0o755); err != nil {
		t.Fatal(err)
	}
	got := seatbelt(Policy{Writable: []string{base, base + "/absent"}, ReadOnly: []string{odd}}, "", 0)
	rules := `(allow file-write* (subpath (param "PATH0")))` + "\n" + `(deny file-write* (subpath (param "PATH1")))` + "\n"
	if want := []string{"-D", "PATH0=" + base, "-D", "PATH1=" + odd, "-p", seatbeltBase + rules, "--"}; !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
}

func TestMacOSProfileOpensTheUsersTemporaryFolderAndOnePort(t *testing.T) {
	temp, _ := filepath.EvalSymlinks(t.TempDir())
	got := strings.Join(seatbelt(Policy{}, temp+"/", 20001), "\n")
	for _, want := range []string{"PATH0=" + temp + "\n", `(allow file-write* (subpath (param "PATH0")))`, `(remote tcp "localhost:20001")`} {
		if !strings.Contains(got, want) {
			t.Errorf("%s is not in\n%s", want, got)
		}
	}
}
