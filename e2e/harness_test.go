package e2e

import (
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// binary is the opamx under test, built once.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "opamx-e2e")
	if err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "opamx")
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, "../cmd/opamx")
	build.Stderr = os.Stderr
	code := 1
	if build.Run() == nil {
		code = m.Run()
	}
	// A race is not always seen in an exit code: the command may be meant to fail, or may exec.
	races, _ := filepath.Glob(raceLog() + ".*")
	for _, file := range races {
		report, _ := os.ReadFile(file)
		fmt.Fprintf(os.Stderr, "%s", report)
		code = 1
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// raceLog starts the names of the race detector's reports on the binary.
func raceLog() string { return binary + "-race" }

// detectsRaces reports whether the binary was built with the race detector.
func detectsRaces() bool {
	info, err := buildinfo.ReadFile(binary)
	return err == nil && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// touchSources lists every folder of the checkout. `go test` repeats a cached result
// unless something that a running test opened has changed, and the binary's sources are
// otherwise opened by another process.
var touchSources = sync.OnceFunc(func() {
	_ = filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != ".." && strings.ContainsAny(entry.Name()[:1], "._") {
			return fs.SkipDir
		}
		return nil
	})
})

// environment is all that opamx inherits in a test whose private folder is work.
func environment(work string) []string {
	touchSources()
	return []string{
		"PATH=" + filepath.Dir(binary) + ":/usr/bin:/bin:/usr/local/bin:/opt/homebrew/bin",
		"HOME=" + filepath.Join(work, "home"),
		"OPAMX_CACHE_DIR=" + filepath.Join(work, "cache"),
		"OPAMFETCH=/bin/false",
		"GORACE=atexit_sleep_ms=0 log_path=" + raceLog(), // by default every process waits for a second
		"GIT_CONFIG_NOSYSTEM=1",
		"GIT_AUTHOR_NAME=test", "GIT_AUTHOR_EMAIL=test@example.org",
		"GIT_COMMITTER_NAME=test", "GIT_COMMITTER_EMAIL=test@example.org",
	}
}

type commands = map[string]func(ts *testscript.TestScript, neg bool, args []string)

// runScripts runs testdata/<area>/*.txtar. $CHECKOUT is the source tree. Beside
// testscript's own commands and those in extra, scripts have:
//
//	opamx ARGS...      exec opamx
//	exits N CMD...     run CMD and expect exit code N
//	needs PROGRAM...   skip unless the programs are installed
//	snapshot           set $SNAPSHOT to the real repository's .tar.gz, or skip
//	serve DIR          serve DIR over loopback HTTP as $SERVER
//	sha256 VAR FILE    set $VAR to the file's digest
//	expand FILE...     replace $VARIABLES in the files
func runScripts(t *testing.T, area string, extra commands) {
	t.Helper()
	all := commands{
		"opamx": runOpamx, "exits": exits, "serve": serve, "sha256": digest, "expand": expand,
		"needs": func(ts *testscript.TestScript, _ bool, programs []string) {
			for _, program := range programs {
				testenv.Program(scriptTest(ts), program)
			}
		},
		"snapshot": func(ts *testscript.TestScript, _ bool, _ []string) {
			ts.Setenv("SNAPSHOT", testenv.Shared(scriptTest(ts), testenv.Snapshot))
		},
	}
	maps.Copy(all, extra)
	checkout := testenv.Root(t)
	testscript.Run(t, testscript.Params{
		Dir:  filepath.Join("testdata", area),
		Cmds: all,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(append(env.Vars, environment(env.WorkDir)...), "CHECKOUT="+checkout)
			env.Values["test"] = env.T()
			return os.MkdirAll(filepath.Join(env.WorkDir, "home"), 0o755)
		},
	})
}

func scriptTest(ts *testscript.TestScript) testing.TB {
	tb, ok := ts.Value("test").(testing.TB)
	if !ok {
		ts.Fatalf("the script is not run by a Go test")
	}
	return tb
}

func runOpamx(ts *testscript.TestScript, neg bool, args []string) {
	if err := ts.Exec("opamx", args...); err == nil && neg {
		ts.Fatalf("unexpected success")
	} else if !neg {
		ts.Check(err)
	}
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	want, err := strconv.Atoi(args[0])
	ts.Check(err)
	got := 0
	err = ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if got != want {
		ts.Fatalf("exit code %d, want %d", got, want)
	}
}

func serve(ts *testscript.TestScript, _ bool, args []string) {
	server := httptest.NewServer(http.FileServer(http.Dir(ts.MkAbs(args[0]))))
	ts.Defer(server.Close)
	ts.Setenv("SERVER", server.URL)
}

func digest(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], fmt.Sprintf("%x", sha256.Sum256([]byte(ts.ReadFile(args[1])))))
}

func expand(ts *testscript.TestScript, _ bool, files []string) {
	for _, file := range files {
		ts.Check(os.WriteFile(ts.MkAbs(file), []byte(os.Expand(ts.ReadFile(file), ts.Getenv)), 0o644))
	}
}
