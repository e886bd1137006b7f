package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/manual"
)

// stage returns a path in the tree that both the archives and the .deb are made of. It
// is laid out as a prefix, to be unpacked into /usr/local or ~/.local.
func (r *release) stage(path string) string { return filepath.Join(r.work, "stage", path) }

func (r *release) linkerFlags() string {
	return "-ldflags=-s -w -X main.release=" + r.version + r.public.linkerFlags()
}

// compile builds opamx, for the host unless env says otherwise.
func (r *release) compile(path string, env ...string) error {
	_, err := r.output(".", env, "go", "build", "-trimpath", "-buildvcs=false", r.linkerFlags(), "-o", path, "./cmd/opamx")
	return err
}

// stageDocuments lays out what is the same for every target, and reads the version
// from the binary.
func (r *release) stageDocuments() error {
	host := filepath.Join(r.work, "opamx")
	if err := r.compile(host); err != nil {
		return err
	}
	line, err := r.output(".", nil, host, "--version")
	if err != nil {
		return err
	}
	r.version = strings.TrimSpace(line[strings.LastIndex(line, " "):])
	for shell, path := range map[string]string{
		"bash": "share/bash-completion/completions/opamx",
		"zsh":  "share/zsh/site-functions/_opamx",
		"fish": "share/fish/vendor_completions.d/opamx.fish",
	} {
		script, err := r.output(".", nil, host, "completion", shell)
		if err != nil {
			return err
		}
		if err := fsutil.WriteFile(r.stage(path), []byte(script), 0o644); err != nil {
			return err
		}
	}
	for _, name := range []string{"README.md", "LICENSE", "opamx.toml.example"} {
		data, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		if err := fsutil.WriteFile(r.stage("share/doc/opamx/"+name), data, 0o644); err != nil {
			return err
		}
	}
	if err := os.CopyFS(r.stage("share/doc/opamx/docs"), os.DirFS("docs")); err != nil {
		return err
	}
	return r.stageManPages(host)
}

// stageManPages compresses the pages that the given opamx writes.
func (r *release) stageManPages(opamx string) error {
	dir := filepath.Join(r.work, "man")
	if _, err := r.output(".", nil, opamx, manual.ManCommand, dir); err != nil {
		return err
	}
	pages, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, page := range pages {
		text, err := os.ReadFile(filepath.Join(dir, page.Name()))
		if err != nil {
			return err
		}
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, err = w.Write(text)
		if err := errors.Join(err, w.Close()); err != nil {
			return err
		}
		if err := fsutil.WriteFile(r.stage("share/man/man1/"+page.Name()+".gz"), packed.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// stageNotices gathers the licences of the libraries in the binary that env selects.
func (r *release) stageNotices(env []string) error {
	list, err := r.output(".", env, "go", "list", "-deps", "-f",
		"{{if .Standard}}Go {{.Root}}{{else if not .Module.Main}}{{.Module.Path}} {{.Module.Dir}}{{end}}", "./cmd/opamx")
	if err != nil {
		return err
	}
	var notices bytes.Buffer
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(list))) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), " ")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			name := strings.ToUpper(entry.Name())
			if entry.IsDir() || !strings.HasPrefix(name, "LICEN") && !strings.HasPrefix(name, "COPYING") && !strings.HasPrefix(name, "NOTICE") {
				continue
			}
			text, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return err
			}
			fmt.Fprintf(&notices, "==== %s: %s ====\n\n%s\n", module, entry.Name(), text)
		}
	}
	return fsutil.WriteFile(r.stage("share/doc/opamx/THIRD-PARTY-LICENSES"), notices.Bytes(), 0o644)
}
