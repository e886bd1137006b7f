package main

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/manual"
	"github.com/opamx/opamx/internal/cli/ui"
)

var update = flag.Bool("update", false, "write docs/commands.md again")

func TestCommandReference(t *testing.T) {
	const path = "../../docs/commands.md"
	want := manual.Markdown(rootCommand(&app{ui: ui.Discard()}))
	if *update {
		if err := fsutil.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Error("docs/commands.md is out of date; run `go test ./cmd/opamx -run TestCommandReference -update`")
	}
}

func TestManPages(t *testing.T) {
	dir := t.TempDir()
	if code := run([]string{manual.ManCommand, dir}); code != 0 {
		t.Fatalf("exit code %d", code)
	}
	root := rootCommand(&app{ui: ui.Discard()})
	for _, cmd := range append(manual.Commands(root), root) {
		if cmd.Short == "" || cmd.Runnable() && cmd.Example == "" {
			t.Errorf("`%s` lacks a summary or an example", cmd.CommandPath())
		}
		if !fsutil.Exists(filepath.Join(dir, manual.PageName(cmd)+".1")) {
			t.Errorf("`%s` has no man page", cmd.CommandPath())
		}
	}
}
