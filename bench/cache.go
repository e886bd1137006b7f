package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fsutil"
)

func init() { suites["cache"] = cacheSuite }

// The generated switch is about as large as a compiler with forty libraries.
const cachePackages, cacheFiles = 40, 200

// cacheSuite compares a sync that restores everything with a plain copy of the result.
func cacheSuite(r *harness) error {
	home := r.path("restore")
	manifest, size, err := cacheRepository(home)
	if err != nil {
		return err
	}
	first, second, copied := filepath.Join(home, "first"), filepath.Join(home, "a-second-project"), filepath.Join(home, "copy")
	for _, dir := range []string{first, second} {
		if err := fsutil.WriteFile(filepath.Join(dir, "opamx.toml"), []byte(manifest), 0o644); err != nil {
			return err
		}
		if _, err := succeed(r.command(dir, r.opamx(), "sync")); err != nil {
			return err
		}
	}
	// Each run starts with no target, and with nothing left to write back from the last.
	timed := func(target string, args ...string) (sample, error) {
		return median(5, func() (sample, error) {
			if err := errors.Join(fsutil.RemoveAll(target), r.command(home, "sync").Run()); err != nil {
				return sample{}, err
			}
			return succeed(r.command(second, args...))
		})
	}
	restore, err := timed(filepath.Join(second, dirname.Switch), r.opamx(), "sync", "--json")
	if err != nil {
		return err
	}
	if !strings.Contains(restore.output, `"built": []`) {
		return fmt.Errorf("the second project compiled something:\n%s", restore.output)
	}
	plain, err := timed(copied, "cp", "-a", dirname.Switch, copied)
	if err != nil {
		return err
	}
	table("Restoring from the build cache", "switch", "`opamx sync`", "`cp -a`", "sync / copy")
	row(fmt.Sprintf("%d packages, %d files, %d MB", cachePackages, cachePackages*cacheFiles, size>>20),
		duration(restore.wall), duration(plain.wall), ratio(restore.wall, plain.wall))
	return fsutil.RemoveAll(home)
}

// cacheRepository writes packages that install many small files and a few large ones. One
// file in ten gets the prefix appended, and each package needs the one before it.
func cacheRepository(home string) (manifest string, size int, err error) {
	const definition = `opam-version: "2.0"
depends: [%s]
install: ["sh" "-c" "cp -R \"$1\" \"$0\" && for f in \"$0\"/*0; do echo \"$0\" >>\"$f\"; done" "%%{lib}%%/%%{name}%%" %q]
`
	random := rand.NewChaCha8([32]byte{})
	files := filepath.Join(home, "files")
	if err := os.MkdirAll(files, 0o755); err != nil {
		return "", 0, err
	}
	for i := range cacheFiles {
		data := make([]byte, 2<<20/(i+1)/(i/20+1))
		_, _ = random.Read(data)
		if err := os.WriteFile(filepath.Join(files, fmt.Sprint("f", i)), data, 0o644); err != nil {
			return "", 0, err
		}
		size += len(data) * cachePackages
	}
	last := ""
	for i := range cachePackages {
		name := fmt.Sprint("p", i)
		path := filepath.Join(home, "repo", "packages", name, name+".1", "opam")
		if err := fsutil.WriteFile(path, fmt.Appendf(nil, definition, last, files), 0o644); err != nil {
			return "", 0, err
		}
		last = `"` + name + `"`
	}
	return fmt.Sprintf("[[repository]]\nname = \"generated\"\nurl = \"../repo\"\n[dependencies]\n%s = \"*\"\n", last), size, nil
}
