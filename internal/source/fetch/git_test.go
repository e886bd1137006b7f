package fetch

import (
	"net/http"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

func TestInsteadOfAppliesToHTTP(t *testing.T) {
	top, commits := gitHistory(t)
	original := serve(t, http.NotFound)
	testenv.Script(t, top, "git config --global url."+top+"/.insteadOf "+original.URL+"/")
	c := newClient(t)
	source := pin(t, c, "git+"+original.URL+"/lib")
	wantTree(t, c, source, "./a:3")
	if source.URL != "git+"+original.URL+"/lib#"+commits[2] || original.requests.Load() > 0 {
		t.Errorf("pinned as %s after %d requests to the original address", source.URL, original.requests.Load())
	}
}

func TestGitFailuresHaveHints(t *testing.T) {
	top, _ := gitHistory(t)
	t.Setenv("GIT_SSH_COMMAND", "false")
	private := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("WWW-Authenticate", `Basic realm="git"`)
		w.WriteHeader(http.StatusUnauthorized)
	})
	gone := "#" + strings.Repeat("1", 40)
	for url, want := range map[string]string{
		"git+file://" + top + "/lib" + gone:  "opamx upgrade",
		"git+" + private.URL + "/lib":        "credential helper",
		"git+" + private.URL + "/lib" + gone: "credential helper",
		"me@example.invalid:lib.git":         "ssh has a key",
	} {
		if _, err := newClient(t).Tree(t.Context(), opam.Source{URL: url}); !strings.Contains(fault.HintOf(err), want) {
			t.Errorf("%s: %v, with the hint %q", url, err, fault.HintOf(err))
		}
	}
}

func TestLFSPointersAreNamed(t *testing.T) {
	top, _ := gitHistory(t)
	for _, step := range []struct{ script, want string }{
		{"echo 'version https://git-lfs.github.com/spec/v1' | tee x.bin > y.bin", ""},
		{"echo '*.bin filter=lfs' > .gitattributes", `keeps "x.bin" and 1 more in Git LFS`},
	} {
		testenv.Script(t, top+"/lib", step.script+"; git add .; git commit -qm more")
		c, said := newClient(t), ""
		c.Warn = func(text string) { said += text }
		if _, err := c.Tree(t.Context(), opam.Source{URL: "git+file://" + top + "/lib"}); err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(said, step.want) || (said == "") != (step.want == "") {
			t.Errorf("after %s: %q", step.script, said)
		}
	}
}

func TestACopyOfACheckoutDescribesItselfAsTheCheckoutDoes(t *testing.T) {
	top, _ := gitHistory(t)
	name := testenv.Script(t, top+"/lib", "mkdir sub; echo 5 > sub/b; git add .; git commit -qm sub; git describe; git config --global commit.gpgSign true")
	for _, step := range []struct{ script, files, want string }{
		{"echo edited > a", "./b:5", name + "\nb"},
		{"rm sub/b; echo 6 > sub/c", "./c:6", name + "-dirty\nc"},
	} {
		testenv.Script(t, top+"/lib", step.script)
		dir := wantTree(t, newClient(t), opam.Source{URL: top + "/lib/sub"}, step.files)
		if got := testenv.Script(t, dir, "git describe --always --dirty --abbrev=7; git ls-tree -r --name-only HEAD"); got != step.want {
			t.Errorf("after %s: got %q, want %q", step.script, got, step.want)
		}
	}
}
