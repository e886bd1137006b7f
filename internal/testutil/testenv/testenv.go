// Package testenv finds the outside data and programs that some tests need, and
// skips a test, saying why, where they are absent.
package testenv

import (
	"archive/tar"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// The repository snapshots, as names for Shared.
const (
	Snapshot     = "data/opam-repository-2026-08-22.tar.gz"
	Snapshot2024 = "data/opam-repository-2024-12-31.tar.gz"
	Snapshot12   = "data/opam-repository-1.2-2017-06-14.tar.gz"
)

// Root returns the folder of the checkout.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the test's folder")
	return ""
}

// Shared returns the path of a file in the folder "shared" beside the checkout.
func Shared(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(Root(tb), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		tb.Skipf("skipped: ../shared/%s is absent", name)
	}
	return path
}

// Program returns the path of a program. Its absence skips the test, but fails it
// when OPAMX_TEST_STRICT is set, as in CI.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("OPAMX_TEST_STRICT") != "" {
		tb.Fatalf("%s is not installed", name)
	} else if err != nil {
		tb.Skipf("skipped: %s is not installed", name)
	}
	return path
}

// EachFile calls visit with every regular file of a shared .tar.gz.
func EachFile(tb testing.TB, name string, visit func(path string, data []byte)) {
	tb.Helper()
	f, err := os.Open(Shared(tb, name))
	if err != nil {
		tb.Fatal(err)
	}
	defer f.Close()
	unzipped, err := gzip.NewReader(f)
	if err != nil {
		tb.Fatal(err)
	}
	for entries := tar.NewReader(unzipped); ; {
		header, err := entries.Next()
		if errors.Is(err, io.EOF) {
			return
		}
		data, readErr := io.ReadAll(entries)
		if err = errors.Join(err, readErr); err != nil {
			tb.Fatal(err)
		}
		if header.Typeflag == tar.TypeReg {
			visit(header.Name, data)
		}
	}
}
