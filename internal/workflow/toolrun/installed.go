package toolrun

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/record"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/opam"
)

// An installed tool is a project in the user's data folder that has this one tool, and a receipt.
// Links in the user's bin folder lead into its toolbox.

const receiptName = "receipt"

// receipt says how a tool's programs are linked.
type receipt struct {
	// bin is the folder of the links. program is the only one to link, or empty for all.
	bin, program string
}

func receiptFormat() record.Format { return record.Format{Kind: "opamx-tool", Version: 1} }

func (r receipt) encode() []byte {
	return receiptFormat().Encode([][]string{{"links", r.bin, r.program}})
}

// readReceipt returns nil for a tool that is not installed.
func readReceipt(root string) (*receipt, error) {
	path := filepath.Join(root, receiptName)
	rows, err := receiptFormat().ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if len(rows) != 1 || len(rows[0]) != 3 {
		return nil, fault.New(fault.Other, "%s is damaged", path).WithHint("delete it, and install the tool again")
	}
	return &receipt{bin: rows[0][1], program: rows[0][2]}, nil
}

func installDir() string {
	dir := filepath.Join(config.DataDir(), "tools")
	if physical, err := filepath.EvalSymlinks(dir); err == nil {
		return physical
	}
	return dir
}

func rootOf(name string) string { return filepath.Join(installDir(), name) }

// Tool is an installed tool.
type Tool struct {
	Name string `json:"name"`
	// Version is empty if the tool's files are gone.
	Version opam.Version `json:"version"`
	// Programs are the paths of its links.
	Programs []string `json:"programs"`
}

// Names returns the names of the installed tools, sorted.
func Names() []string {
	var names []string
	entries, _ := os.ReadDir(installDir())
	for _, entry := range entries {
		if opam.CheckName(entry.Name()) == nil && fsutil.Exists(filepath.Join(rootOf(entry.Name()), receiptName)) {
			names = append(names, entry.Name())
		}
	}
	return names
}

// List returns the installed tools.
func List(ctx context.Context) ([]Tool, error) {
	tools := []Tool{}
	for _, name := range Names() {
		if err := syncing.Recover(ctx, rootOf(name)); err != nil {
			return nil, err
		}
		r, err := readReceipt(rootOf(name))
		if err != nil {
			return nil, err
		}
		if r != nil { // nil if an interrupted installation has just been undone
			tools = append(tools, describe(name, r.bin))
		}
	}
	return tools, nil
}

func describe(name, bin string) Tool {
	root := rootOf(name)
	tool := Tool{Name: name, Programs: linksOf(root, bin)}
	if s := toolbox.Switches(root)[name]; s != nil {
		tool.Version = s.Package(name).Version
	}
	return tool
}

// checkInstalled fails unless a tool of that name is installed.
func checkInstalled(name string) error {
	if opam.CheckName(name) == nil && fsutil.Exists(filepath.Join(rootOf(name), receiptName)) {
		return nil
	}
	hint := suggest.Hint(name, Names())
	if hint == "" {
		hint = "`opamx tool list` shows those that are"
	}
	return fault.New(fault.NoSolution, "the tool `%s` is not installed", name).WithHint("%s", hint)
}

// Uninstall removes tools and their links, and returns them as they were.
func Uninstall(ctx context.Context, s *session.Session, names []string) ([]Tool, error) {
	for _, name := range names {
		if err := checkInstalled(name); err != nil {
			return nil, err
		}
	}
	removed := []Tool{}
	for _, name := range names {
		tool, err := uninstall(ctx, s, name)
		if err != nil {
			return nil, fmt.Errorf("cannot uninstall `%s`: %w", name, err)
		}
		if tool != nil {
			removed = append(removed, *tool)
		}
	}
	return removed, nil
}

// uninstall returns nil if the tool has gone meanwhile.
func uninstall(ctx context.Context, s *session.Session, name string) (*Tool, error) {
	root := rootOf(name)
	tx, err := syncing.Begin(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer tx.End()
	r, err := readReceipt(root)
	if err != nil {
		return nil, err
	}
	if r == nil {
		_ = os.Remove(root) // Begin has made it
		return nil, nil
	}
	tool := describe(name, r.bin)
	if s.DryRun {
		return &tool, nil
	}
	if err := removeAll(tool.Programs); err != nil {
		return nil, err
	}
	// The tool goes by one rename, so a kill leaves no half of it under its name.
	trash := filepath.Join(installDir(), "."+name+".removed")
	if err := fsutil.RemoveAll(trash); err != nil {
		return nil, err
	}
	if err := os.Rename(root, trash); err != nil {
		return nil, err
	}
	return &tool, fsutil.RemoveAll(trash)
}
