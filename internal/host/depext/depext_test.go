package depext

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

func manager(t *testing.T, distribution string) *Manager {
	t.Helper()
	m, ok := For(distribution, "")
	if !ok {
		t.Fatal("no manager for", distribution)
	}
	return m
}

// fake puts a shell script on PATH.
func fake(t *testing.T, name, script string) (dir string) {
	dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	return dir
}

func check(t *testing.T, m *Manager, want map[string]string, missing ...string) {
	t.Helper()
	if got, err := m.Installed(t.Context(), slices.AppendSeq(missing, maps.Keys(want))); err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestApt(t *testing.T) {
	fake(t, "dpkg-query", `printf '%s\t%s\t%s\t%s\t%s\n' \
		installed pkgconf amd64 1.8 'pkg-config (= 0.29), make' installed dpkg amd64 1.21 '' installed make amd64 4.3 '' \
		config-files gone amd64 1 '' installed libx-dev i386 2 '' triggers-pending m4 all 3 ''`)
	check(t, manager(t, "ubuntu"), map[string]string{"pkg-config": "1.8", "make": "4.3", "libx-dev:i386": "2", "m4": "3"}, "gone", "libx-dev", "other")
}

func TestTheRealDpkg(t *testing.T) {
	if _, err := os.Stat("/var/lib/dpkg/status"); err != nil {
		t.Skip("this system has no dpkg database")
	}
	testenv.Program(t, "dpkg-query")
	got, err := manager(t, "debian").Installed(t.Context(), []string{"dpkg", "awk", "no-such-package"})
	if err != nil || len(got) != 2 || got["dpkg"] == "" || got["awk"] == "" {
		t.Errorf("got %v, %v; awk is a virtual package that every system has", got, err)
	}
}

func TestRPM(t *testing.T) {
	fake(t, "rpm", `case $5 in gmp-devel) echo 6.3-1; echo 6.3-1;; 'perl(A::B)') echo 2-1;; *) echo "no package provides $5"; exit 1;; esac`)
	for _, distribution := range []string{"fedora", "opensuse"} {
		check(t, manager(t, distribution), map[string]string{"gmp-devel": "6.3-1", "perl(A::B)": "2-1"}, "other")
	}
}

func TestApk(t *testing.T) {
	got := parseApk("C:x\nP:pkgconf\nV:2.2-r0\np:pkgconfig=1 cmd:pkg-config=2.2-r0\n\nP:pixz\nV:1-r1\n\n", []string{"pixz@testing", "other@testing"})
	if _, found := got["other@testing"]; found || got["pkgconfig"] != "2.2-r0" || got["cmd:pkg-config"] != "2.2-r0" || got["pixz@testing"] != "1-r1" {
		t.Errorf("got %v", got)
	}
}

func TestPacman(t *testing.T) {
	fake(t, "pacman", `case "$*" in --deptest*) echo other; exit 127;; '--query gmp') echo gmp 6.3-2;; *) exit 1;; esac`)
	check(t, manager(t, "arch"), map[string]string{"gmp": "6.3-2", "sh": "provided"}, "other")
}

func TestBrew(t *testing.T) {
	prefix := fake(t, "brew", `echo "${0%/brew}"`)
	for _, dir := range []string{"opt", "Cellar/pkgconf/2.3", "Caskroom/xquartz/2.8", "Caskroom/xquartz/.metadata"} {
		if err := os.MkdirAll(filepath.Join(prefix, dir), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Symlink("../Cellar/pkgconf/2.3", prefix+"/opt/pkg-config"); err != nil {
		t.Fatal(err)
	}
	check(t, manager(t, "homebrew"), map[string]string{"pkg-config": "2.3", "a/tap/pkg-config": "2.3", "xquartz": "2.8"}, "other")
}

func TestMacPorts(t *testing.T) {
	fake(t, "port", `printf '  zlib @1.2_0 (active)\n  gtk3 @3.24_0+quartz+x11 (active)\n  old @1_0\n'`)
	m := manager(t, "macports")
	check(t, m, map[string]string{"zlib": "1.2_0", "gtk3 +quartz": "3.24_0+quartz+x11"}, "old", "zlib +universal")
	if got := Quote(m.Command([]string{"gtk3 +quartz", "a + -f"})); !strings.HasSuffix(got, "port -N install gtk3 +quartz") {
		t.Errorf("got %s", got)
	}
}

func TestPortage(t *testing.T) {
	got, err := readPortage(fstest.MapFS{
		"dev-lang/python-3.12.1-r2/SLOT": {Data: []byte("3.12/3.12\n")},
		"media-fonts/font-100dpi-1.0/A":  {},
	})
	want := inventory{
		"dev-lang/python": "3.12.1-r2", "python": "3.12.1-r2", "dev-lang/python:3.12": "3.12.1-r2",
		"media-fonts/font-100dpi": "1.0", "font-100dpi": "1.0",
	}
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestCommands(t *testing.T) {
	for _, c := range []struct{ distribution, names, want string }{
		{"debian", "a", "env DEBIAN_FRONTEND=noninteractive apt-get install -y a"},
		{"homebrew", "a", "env HOMEBREW_NO_AUTO_UPDATE=1 brew install a"},
		{"centos", "a epel-release z", "sh -c 'dnf install -y epel-release && dnf install -y a z'"},
		{"centos", "epel-release", "dnf install -y epel-release"},
	} {
		m := manager(t, c.distribution)
		if got := Quote(m.Unattended(strings.Fields(c.names))[len(m.elevation()):]); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
	nixos := platform.Host{Platform: platform.Platform{Distribution: "nixos"}}
	if got := Advice(nixos, []string{"gmp", "m4"}); !strings.Contains(got, "gmp, m4") || !strings.HasSuffix(got, "nix-shell -p gmp m4") {
		t.Errorf("got %s", got)
	}
}

func TestAFailingManagerIsAnError(t *testing.T) {
	fake(t, "dpkg-query", `echo database locked >&2; exit 2`)
	if _, err := manager(t, "debian").Installed(t.Context(), []string{"m4"}); err == nil || !strings.Contains(err.Error(), "database locked") {
		t.Errorf("got %v", err)
	}
}

func TestNamesAreOnlyEverNames(t *testing.T) {
	hostile := []string{"", "-y", "--root=/", "libc6-", "a b", "a;b", "$(a)", "a*", "~i", "!a", "./a", "/a", "a/../b", "a.deb", "a.rpm", "a.rb", "a\nb"}
	for _, distribution := range []string{"debian", "fedora", "alpine", "arch", "opensuse", "homebrew", "macports", "gentoo", "nixos"} {
		m := manager(t, distribution)
		if command := m.Command(append(hostile, "https://example.org/a")); command != nil {
			t.Errorf("%s would run %q", m.Name, command)
		}
		if command := Quote(m.Command(append(hostile, "g++", "libX11_1.0"))); !strings.HasSuffix(command, strings.Join(m.install, " ")+" g++ libX11_1.0") {
			t.Errorf("%s would run %s", m.Name, command)
		}
	}
	if got := Quote([]string{"perl(A::B)", "it's"}); got != `'perl(A::B)' 'it'\''s'` {
		t.Errorf("got %s", got)
	}
}
