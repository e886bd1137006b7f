package sandbox

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
)

func needPrograms(t *testing.T, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			t.Skip(err)
		}
	}
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	makeFolders(t, filepath.Dir(path))
	if err := os.WriteFile(path, []byte(text), 0o755); err != nil {
		t.Fatal(err)
	}
}

func TestNoCompilerCacheNeedsNothing(t *testing.T) {
	home := t.TempDir()
	writable, settings := CompilerCaches([]string{"HOME=" + home, "PATH=" + t.TempDir()})
	if entries, _ := os.ReadDir(home); len(writable)+len(settings)+len(entries) != 0 {
		t.Errorf("got %v and %v, and made %v", writable, settings, entries)
	}
}

// compile runs script in a new folder with a C file, confined as a build would be.
func compile(t *testing.T, m mechanisms, script string, environ ...string) {
	t.Helper()
	// The path is short, since sccache makes a socket in TMPDIR.
	dir, err := os.MkdirTemp("", "build")
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	writeFile(t, dir+"/one.c", "int one(void) { return 1; }\n")
	environ = append(environ, "PATH="+os.Getenv("PATH"), "TMPDIR="+dir)
	writable, settings := CompilerCaches(environ)
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	cmd.Env = slices.Concat(environ, settings)
	if output, err := runCommand(t, m, Policy{Writable: append(writable, dir)}, cmd); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
}

func wantMatch(t *testing.T, pattern string) {
	t.Helper()
	if found, _ := filepath.Glob(pattern); len(found) == 0 {
		t.Errorf("nothing matches %s", pattern)
	}
}

func TestCcacheStoresResults(t *testing.T) {
	needPrograms(t, "ccache", "gcc")
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		const script = "ccache gcc -c one.c"
		home := t.TempDir()
		compile(t, m, script, "HOME="+home, "CCACHE_DIR="+home+"/a = b", "CCACHE_TEMPDIR="+home+"/temp", "CCACHE_LOGFILE="+home+"/log")
		wantMatch(t, home+"/a = b/?/?/*R")

		writeFile(t, home+"/.ccache/ccache.conf", "temporary_dir = "+home+"/configured\n")
		compile(t, m, script, "HOME="+home)
		wantMatch(t, home+"/.ccache/?/?/*R")

		compile(t, m, script, "HOME="+home, "CCACHE_DIR=/dev/null/impossible")
	})
}

func TestSccacheGetsAServerOfItsOwn(t *testing.T) {
	needPrograms(t, "sccache", "gcc")
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		if !m.namespaces && m.landlock < abiTCP {
			t.Skip("no port can be opened")
		}
		home := t.TempDir()
		compile(t, m, "trap 'sccache --stop-server' EXIT; sccache gcc -c one.c", "HOME="+home, "SCCACHE_ERROR_LOG="+home+"/log")
		wantMatch(t, home+"/.cache/sccache/?/?/*")
	})
}

func TestSccachePortOpensNoOther(t *testing.T) {
	self, _ := os.Executable()
	eachMechanism(t, func(t *testing.T, m mechanisms) {
		if m.namespaces || m.landlock < abiTCP {
			t.Skip("no port is opened")
		}
		const script = `"$0" dial tcp own; "$0" dial udp "127.0.0.1:$SCCACHE_SERVER_PORT"; "$0" dial tcp "$1"`
		cmd := exec.Command("sh", "-c", script, self, listen(t))
		cmd.Env = []string{privateSccache}
		if output, err := runCommand(t, m, Policy{}, cmd); output != "falsefalsefalse" {
			t.Errorf("got %q, %v", output, err)
		}
	})
}

func TestSccacheKeepsItsFolderAndSizeButNotRemoteStorage(t *testing.T) {
	home := t.TempDir()
	writeFile(t, home+"/bin/sccache", "")
	writeFile(t, home+"/.config/sccache/config", "[cache.disk]\ndir = '"+home+"/disk'\nsize = 2048\n[cache.s3]\nbucket = 'b'\n")
	environ := []string{"HOME=" + home, "CC=" + home + "/bin/sccache gcc"}
	writable, settings := CompilerCaches(environ)
	if !slices.Equal(writable, []string{home + "/disk"}) {
		t.Errorf("writable: %v", writable)
	}
	for _, want := range []string{"SCCACHE_CONF=/dev/null", "SCCACHE_DIR=" + home + "/disk", "SCCACHE_CACHE_SIZE=2K"} {
		if !slices.Contains(settings, want) {
			t.Errorf("%v lacks %s", settings, want)
		}
	}
	if writable, _ = CompilerCaches(append(environ, "SCCACHE_DIR="+home+"/named")); !slices.Equal(writable, []string{home + "/named"}) {
		t.Errorf("with SCCACHE_DIR: %v", writable)
	}
}
