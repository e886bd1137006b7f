package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/crypto/bcrypt"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// TestCache adds these commands:
//
//	toy NAME.VERSION FIELD...   add a package to $WORK/repo; see cacheToy
//	define NAME.VERSION FIELD...  add one that has only these fields
//	wants DIR NAME[=VERSION]... write the manifest of a project in DIR
//	builds DIR NAME.VERSION...  sync DIR, and expect just these packages to be compiled
//	flip GLOB                   change one bit in each file that matches
//	registry                    start docker-registry as $REGISTRY, and log Docker in to it
//	unsign REPOSITORY           take the signatures off a repository's entries
func TestCache(t *testing.T) {
	runScripts(t, "cache", commands{
		"toy": cacheToy, "define": define, "wants": cacheWants, "builds": cacheBuilds, "flip": cacheFlip,
		"registry": cacheRegistry, "unsign": cacheUnsign,
	})
}

func cacheWrite(ts *testscript.TestScript, path, text string) {
	ts.Check(os.MkdirAll(filepath.Dir(path), 0o755))
	ts.Check(os.WriteFile(path, []byte(text), 0o644))
}

// cacheToy's package is never built the same twice. It installs lib/NAME/id, a random number,
// and bin/NAME, a script that holds its prefix. That prints "NAME in PREFIX" if each package
// installed before it is still the build that it was made with.
func cacheToy(ts *testscript.TestScript, _ bool, args []string) {
	name, _, _ := strings.Cut(args[0], ".")
	const script = `set -e; mkdir -p "$0/lib/$1" "$0/bin"; cd "$0/lib"
od -An -N8 -tx8 /dev/urandom | tr -d ' ' >"$1/id"
{ echo '#!/bin/sh -e'
  for id in */id; do echo "grep -qx $(cat $id) '$0/lib/$id'"; done
  echo "echo '$1 in $0'"; } >"../bin/$1"
chmod +x "../bin/$1"`
	cacheWrite(ts, filepath.Join(ts.Getenv("WORK"), "repo/packages", name, args[0], "opam"),
		fmt.Sprintf("opam-version: \"2.0\"\ninstall: [\"sh\" \"-c\" %q prefix name]\n%s\n", script, strings.Join(args[1:], "\n")))
}

func cacheWants(ts *testscript.TestScript, _ bool, args []string) {
	manifest := fmt.Appendf(nil, "[[repository]]\nname = \"toy\"\nurl = %q\n[dependencies]\n", filepath.Join(ts.Getenv("WORK"), "repo"))
	for _, wanted := range args[1:] {
		name, version, exact := strings.Cut(wanted, "=")
		if !exact {
			version = "*"
		}
		manifest = fmt.Appendf(manifest, "%s = %q\n", name, version)
	}
	cacheWrite(ts, filepath.Join(ts.MkAbs(args[0]), "opamx.toml"), string(manifest))
}

func cacheBuilds(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(ts.Exec("opamx", "-C", args[0], "sync", "--json", "-v"))
	var result struct{ Built []string }
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &result))
	if !slices.Equal(result.Built, args[1:]) {
		ts.Fatalf("compiled %v, want %v", result.Built, args[1:])
	}
}

func cacheFlip(ts *testscript.TestScript, _ bool, args []string) {
	paths, _ := filepath.Glob(ts.MkAbs(args[0]))
	if len(paths) == 0 {
		ts.Fatalf("nothing matches %s", args[0])
	}
	for _, path := range paths {
		data := []byte(ts.ReadFile(path))
		data[len(data)/2] ^= 1
		ts.Check(errors.Join(os.Remove(path), os.WriteFile(path, data, 0o644)))
	}
}

const registryUser, registryPassword = "ci", "open-sesame"

func cacheRegistry(ts *testscript.TestScript, _ bool, _ []string) {
	program, dir := testenv.Program(scriptTest(ts), "docker-registry"), filepath.Join(ts.Getenv("WORK"), "registry")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	address := listener.Addr().String()
	hash, err := bcrypt.GenerateFromPassword([]byte(registryPassword), bcrypt.MinCost)
	ts.Check(errors.Join(err, listener.Close()))
	cacheWrite(ts, dir+"/users", registryUser+":"+string(hash)+"\n")
	cacheWrite(ts, dir+"/config.yml", fmt.Sprintf(`version: 0.1
log: {level: error}
http: {addr: %q}
storage: {filesystem: {rootdirectory: %q}}
auth: {htpasswd: {realm: test, path: %q}}
`, address, dir, dir+"/users"))
	login := base64.StdEncoding.EncodeToString([]byte(registryUser + ":" + registryPassword))
	cacheWrite(ts, ts.Getenv("HOME")+"/.docker/config.json", fmt.Sprintf(`{"auths":{%q:{"auth":%q}}}`, address, login))

	var log bytes.Buffer
	server := exec.Command(program, "serve", dir+"/config.yml")
	server.Env, server.Stderr = []string{}, &log
	ts.Check(server.Start())
	ended := make(chan struct{})
	go func() { _ = server.Wait(); close(ended) }()
	ts.Defer(func() { _ = server.Process.Kill(); <-ended })
	ts.Setenv("REGISTRY", address)
	for {
		select {
		case <-ended:
			ts.Fatalf("the registry has stopped:\n%s", &log)
		case <-time.After(20 * time.Millisecond):
		}
		if conn, err := net.Dial("tcp", address); err == nil {
			ts.Check(conn.Close())
			return
		}
	}
}

func cacheUnsign(ts *testscript.TestScript, _ bool, args []string) {
	call := func(method, path string, body []byte, answer any) {
		const mediaType = "application/vnd.oci.image.manifest.v1+json"
		request, err := http.NewRequest(method, "http://"+ts.Getenv("REGISTRY")+"/v2/"+args[0]+path, bytes.NewReader(body))
		ts.Check(err)
		request.Header = http.Header{"Accept": {mediaType}, "Content-Type": {mediaType}}
		request.SetBasicAuth(registryUser, registryPassword)
		response, err := http.DefaultClient.Do(request)
		ts.Check(err)
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		if response.StatusCode >= 300 || answer != nil && json.Unmarshal(text, answer) != nil {
			ts.Fatalf("%s %s: %s %s", method, path, response.Status, text)
		}
	}
	var list struct{ Tags []string }
	call(http.MethodGet, "/tags/list", nil, &list)
	for _, tag := range list.Tags {
		var manifest map[string]any
		call(http.MethodGet, "/manifests/"+tag, nil, &manifest)
		delete(manifest, "annotations")
		body, err := json.Marshal(manifest)
		ts.Check(err)
		call(http.MethodPut, "/manifests/"+tag, body, nil)
	}
}
