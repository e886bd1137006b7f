package e2e

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// TestSources adds:
//
//	githost DIR    serve the git repositories in DIR as $GITHOST
//	loginpage      answer every request with a page, as $LOGIN; $CLOSED refuses connections
//	proxy DIR      answer requests for any host from DIR, as $PROXY
func TestSources(t *testing.T) {
	start := func(ts *testscript.TestScript, variable string, handler http.Handler) *httptest.Server {
		server := httptest.NewServer(handler)
		ts.Defer(server.Close)
		ts.Setenv(variable, server.URL)
		return server
	}
	runScripts(t, "sources", commands{
		"githost": func(ts *testscript.TestScript, _ bool, args []string) {
			start(ts, "GITHOST", testenv.GitHost(scriptTest(ts), ts.MkAbs(args[0])))
		},
		"loginpage": func(ts *testscript.TestScript, _ bool, _ []string) {
			page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>please log in</html>")) })
			start(ts, "LOGIN", page)
			start(ts, "CLOSED", page).Close()
		},
		"proxy": func(ts *testscript.TestScript, _ bool, args []string) {
			start(ts, "PROXY", http.FileServer(http.Dir(ts.MkAbs(args[0]))))
		},
	})
}
