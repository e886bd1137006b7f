package adopt

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

const export = `opam-version: "2.0"
roots: ["b.2" "a.1" "uninstalled.1"]
installed: ["a.1" "b.2" "c.3"]
pinned: ["b.2" "c.3" "uninstalled.1"]
package "a" { opam-version: "2.0" url { src: "https://example.org/a.tgz" } }
package "b" { opam-version: "2.0" url { src: "git+https://example.org/b#main" } }
`

func TestExportKeepsOnlyWhatIsInstalledOrPinned(t *testing.T) {
	want := &State{
		Origin: "standard input", Versions: map[string]opam.Version{"a": "1", "b": "2", "c": "3"}, Roots: []string{"a", "b"},
		Pins: map[string]*opam.Source{"b": {URL: "git+https://example.org/b#main"}, "c": nil},
	}
	got, err := Read("-", strings.NewReader(export))
	if d := cmp.Diff(want, got); err != nil || d != "" {
		t.Error(err, d)
	}
}

func TestFirstLockedFileWinsAndVendoredSourcesAreNoPins(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, fields := range map[string]string{
		"1": `depends: ["a" {= "1"} "member" {= version}]`,
		"2": `depends: ["a" {= "2"} "b" {= "2" & ?vendor}] pin-depends: ["b.2" "https://example.org/b.tgz"] x-opam-monorepo-version: "0.3"`,
	} {
		if err := os.WriteFile(name, []byte(`opam-version: "2.0" `+fields), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := ReadLocked([]string{"1", "absent", "2"})
	if err != nil || len(got.Pins) > 0 || !cmp.Equal(got.Versions, map[string]opam.Version{"a": "1", "b": "2"}) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzParseExport(f *testing.F) {
	f.Add([]byte(export))
	f.Fuzz(func(t *testing.T, data []byte) {
		state, err := parse("x", data)
		if err != nil {
			if fault.CodeOf(err) != fault.Usage {
				t.Errorf("%v has exit code %d", err, fault.CodeOf(err))
			}
			return
		}
		for name := range state.Pins {
			if state.Versions[name] == "" || !filepath.IsLocal(name) {
				t.Errorf("%q is pinned", name)
			}
		}
	})
}
