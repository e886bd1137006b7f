package testenv

import (
	"io"
	"log"
	"net/http"
	"net/http/cgi"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Isolate gives the test a home of its own and an identity for git, hg and darcs, so
// that none of the user's settings reaches it. It returns the home.
func Isolate(tb testing.TB) string {
	tb.Helper()
	home := tb.TempDir()
	for name, value := range map[string]string{
		"HOME": home, "XDG_CONFIG_HOME": home, "GIT_CONFIG_NOSYSTEM": "1", "NETRC": home + "/.netrc",
		"GIT_AUTHOR_NAME": "test", "GIT_AUTHOR_EMAIL": "test@example.org",
		"GIT_COMMITTER_NAME": "test", "GIT_COMMITTER_EMAIL": "test@example.org",
		"HGUSER": "test", "DARCS_EMAIL": "test@example.org",
	} {
		tb.Setenv(name, value)
	}
	return home
}

// Script runs shell commands in dir, which it creates, and returns their output, trimmed.
func Script(tb testing.TB, dir, script string) string {
	tb.Helper()
	if err := os.MkdirAll(dir, 0o755); err != nil {
		tb.Fatal(err)
	}
	var stderr strings.Builder
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		tb.Fatalf("%s\n%v\n%s%s", script, err, out, stderr.String())
	}
	return strings.TrimSpace(string(out))
}

// GitHost serves the repositories below root with git's own server of its smart HTTP protocol.
func GitHost(tb testing.TB, root string) http.Handler {
	tb.Helper()
	return &cgi.Handler{
		Path: Program(tb, "git"), Args: []string{"http-backend"}, Stderr: io.Discard, Logger: log.New(io.Discard, "", 0),
		Env: []string{"GIT_PROJECT_ROOT=" + root, "GIT_HTTP_EXPORT_ALL=1", "PATH=" + os.Getenv("PATH")},
	}
}
