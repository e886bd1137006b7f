package main

import (
	"cmp"
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/manual"
	"github.com/opamx/opamx/internal/cli/ui"
)

var (
	manDir = flag.String("man", "", "write the man pages to this folder")
	update = flag.Bool("update", false, "write docs/commands.md again")
)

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

// TestManPages is also how the release gets the pages, without their generator being
// part of the binary.
func TestManPages(t *testing.T) {
	root, dir := rootCommand(&app{ui: ui.Discard()}), cmp.Or(*manDir, t.TempDir())
	for _, cmd := range append(manual.Commands(root), root) {
		if cmd.Short == "" || cmd.Runnable() && cmd.Example == "" {
			t.Errorf("`%s` lacks a summary or an example", cmd.CommandPath())
		}
		if err := fsutil.WriteFile(filepath.Join(dir, manual.PageName(cmd)+".1"), []byte(manual.Man(cmd)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
