package repository_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/repository"
	"github.com/opamx/opamx/resolver"
)

// open returns an index in which app is built from a git branch, and that branch's commit.
func open(t *testing.T) (index *repository.Index, commit string) {
	t.Helper()
	testenv.Isolate(t)
	dir := t.TempDir()
	commit = testenv.Script(t, dir, `pkg() { d=repo/packages/${1%%.*}/$1; mkdir -p $d; echo "opam-version: \"2.0\" $2" >$d/opam; }
		pkg lib.1; pkg lib.2; pkg inotify.1
		pkg app.1 "build: [\"make\"] depends: [\"lib\" {< \"2\"} \"inotify\" {os = \"linux\"}] url {src: \"git+file://$PWD/src\"}"
		git init -q src; cd src; git commit -q --allow-empty -m first; git rev-parse HEAD`)
	p, err := project.LoadWith(dir, []byte("[[repository]]\nname = \"toy\"\nurl = \"repo\"\n"))
	if err != nil {
		t.Fatal(err)
	}
	index, err = repository.Open(t.Context(), p, repository.Options{CacheDir: t.TempDir(), Offline: true})
	if err != nil {
		t.Fatal(err)
	}
	return index, commit
}

func lockApp(t *testing.T, index *repository.Index, request resolver.Request) (*lock.Lock, error) {
	t.Helper()
	for _, os := range []string{"linux", "macos"} {
		request.Platforms = append(request.Platforms, resolver.Platform{Name: os + "-arm64", Variables: opam.Variables{"os": opam.String(os)}})
	}
	request.Requirements = []resolver.Requirement{{Formula: opam.Atom("app", nil)}}
	solution, err := resolver.Resolve(t.Context(), index, request)
	if err != nil {
		t.Fatal(err)
	}
	return index.Lock(t.Context(), request, solution)
}

func TestLockHoldsRecipesCommitsAndPlatforms(t *testing.T) {
	index, commit := open(t)
	pin := &opam.Package{Name: "lib", Version: "1.5", Source: &opam.Source{URL: t.TempDir()}}
	written, err := lockApp(t, index, resolver.Request{Pins: []*opam.Package{pin}})
	if err != nil {
		t.Fatal(err)
	}
	l, err := lock.Parse(lock.FileName, written.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, p := range l.Packages {
		got = append(got, fmt.Sprintf("%s %q %v %t", p.ID(), p.Repository, p.Platforms, p.Pinned()))
	}
	want := `app.1 "toy" [] false, inotify.1 "toy" [linux-arm64] false, lib.1.5 "" [] true`
	if strings.Join(got, ", ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
	if app := l.Packages[0]; len(app.Build) != 1 || !strings.HasSuffix(app.Source.URL, "#"+commit) {
		t.Errorf("the recipe of app is %s", app)
	}
}

func TestLockRefusesWhatOnlyAnOverrideAllows(t *testing.T) {
	index, _ := open(t)
	override := resolver.Requirement{Formula: opam.Atom("lib", opam.Bound(opam.Equal, "2"))}
	_, err := lockApp(t, index, resolver.Request{Overrides: []resolver.Requirement{override}})
	if err == nil || !strings.Contains(err.Error(), "app.1 requires") {
		t.Errorf("got %v", err)
	}
}
