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

// Missing skips a test because this machine lacks something that it needs. When
// OPAMX_TEST_STRICT is set, as in CI, it fails the test instead.
func Missing(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("OPAMX_TEST_STRICT") != "" {
		tb.Fatal(reason)
	}
	tb.Skip("skipped: " + reason)
}

// Program returns the path of a program, or calls Missing.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, name+" is not installed")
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
