package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func init() { suites["upgrade"] = upgradeSuite }

// The generated project has so many libraries, of so many modules, of so many functions.
const upgradeLibraries, upgradeModules, upgradeFunctions = 10, 8, 60

func upgradeSuite(r *harness) error {
	if err := r.addCachedPackage(); err != nil {
		return err
	}
	return r.rebuildWithRules()
}

// addCachedPackage times an add that compiles nothing, in a project and in one ten times its size.
func (r *harness) addCachedPackage() error {
	var adds []sample
	for _, count := range []int{300, 3000} {
		set := trivialSet{r, r.path("add", fmt.Sprint(count)), nil}
		const fields = `build: ["sh" "-c" "echo %{name}% >file; echo 'lib: \"file\"' >%{name}%.install"]`
		if err := set.write(count, fields); err != nil {
			return err
		}
		extra := "opam-version: \"2.0\"\ndepends: \"p1\"\n" + fields + "\n"
		if err := fsutil.WriteFile(filepath.Join(set.dir, "repo/packages/extra/extra.1/opam"), []byte(extra), 0o644); err != nil {
			return err
		}
		add := func() (sample, error) { return succeed(r.command(set.dir, r.opamx(), "add", "extra")) }
		if _, err := add(); err != nil {
			return err
		}
		s, err := median(5, func() (sample, error) {
			if _, err := succeed(r.command(set.dir, r.opamx(), "remove", "extra")); err != nil {
				return sample{}, err
			}
			return add()
		})
		if err != nil {
			return err
		}
		adds = append(adds, s)
	}
	table("Adding a cached package", "time", "to 300 packages", "to 3,000", "growth")
	row("wall", duration(adds[0].wall), duration(adds[1].wall), ratio(adds[1].wall, adds[0].wall))
	row("processor", duration(adds[0].cpu), duration(adds[1].cpu), ratio(adds[1].cpu, adds[0].cpu))
	return nil
}

// rebuildWithRules takes generated libraries through the same changes with and without the rule
// cache. The package dune is a link to the dune on PATH, so a new version of it changes every key
// and no rule, as a patch release does.
func (r *harness) rebuildWithRules() error {
	dune, err := exec.LookPath("dune")
	if err != nil {
		fmt.Println("\nThe rule cache is not measured: there is no dune on PATH.")
		return nil //nolint:nilerr // the rest of the suite needs no dune
	}
	version, err := succeed(r.command(r.work, dune, "--version"))
	if err != nil {
		return err
	}
	if strings.HasPrefix(version.output, "2.") {
		fmt.Println("\nThe rule cache is not measured: the dune on PATH is older than 3.0.")
		return nil
	}
	without, err := r.upgradeSteps(dune, "off")
	if err != nil {
		return err
	}
	with, err := r.upgradeSteps(dune, "5G")
	if err != nil {
		return err
	}
	table("Rebuilding generated libraries, in processor time", "sync", "rule cache off", "on", "on / off")
	for i, name := range []string{"the first", "after a patch release of dune", "after an edit of one module in a pin"} {
		row(name, duration(without[i].cpu), duration(with[i].cpu), ratio(with[i].cpu, without[i].cpu))
	}
	return nil
}

// upgradeSteps returns a first sync, one after a new dune, and one after an edit.
func (r *harness) upgradeSteps(dune, ruleCache string) (samples []sample, err error) {
	home := r.path("upgrade-" + ruleCache)
	duneRelease := func(version string) map[string]string {
		return map[string]string{"repo/packages/dune/dune." + version + "/opam": fmt.Sprintf(
			"opam-version: \"2.0\"\ninstall: [\"ln\" \"-s\" %q \"%%{bin}%%/dune\"]\n", dune)}
	}
	edit := map[string]string{"project/lib0/m0.ml": generateModule(0, 0) + "let () = ignore (Sys.opaque_identity 1)\n"}
	if err := writeFiles(home, upgradeProject()); err != nil {
		return nil, err
	}
	for _, change := range []map[string]string{duneRelease("3.0.0"), duneRelease("3.0.1"), edit} {
		if err := writeFiles(home, change); err != nil {
			return nil, err
		}
		cmd := r.command(filepath.Join(home, "project"), r.opamx(), "upgrade")
		cmd.Env = append(cmd.Env, "OPAMX_CACHE_DIR="+filepath.Join(home, "cache"), "OPAMX_RULE_CACHE="+ruleCache)
		s, err := succeed(cmd)
		if err != nil {
			return nil, err
		}
		samples = append(samples, s)
	}
	return samples, fsutil.RemoveAll(home)
}

// upgradeProject returns the files of a project whose libraries are all pinned to folders.
func upgradeProject() map[string]string {
	files := map[string]string{"repo/repo": "opam-version: \"2.0\"\n"}
	var manifest strings.Builder
	manifest.WriteString("[[repository]]\nname = \"default\"\nurl = \"../repo\"\n\n[dependencies]\n")
	for library := range upgradeLibraries {
		name := fmt.Sprint("lib", library)
		dir := "project/" + name + "/"
		fmt.Fprintf(&manifest, "%s = { path = %[1]q }\n", name)
		files[dir+name+".opam"] = "opam-version: \"2.0\"\nversion: \"1\"\ndepends: \"dune\"\nbuild: [\"dune\" \"build\" \"-p\" name \"-j\" jobs]\n"
		files[dir+"dune-project"] = "(lang dune 3.0)\n"
		files[dir+"dune"] = "(library (public_name " + name + "))\n"
		for module := range upgradeModules {
			files[fmt.Sprintf("%sm%d.ml", dir, module)] = generateModule(library, module)
		}
	}
	files["project/opamx.toml"] = manifest.String()
	return files
}

func generateModule(library, module int) string {
	var text strings.Builder
	for i := range upgradeFunctions {
		fmt.Fprintf(&text, "let f%d xs = List.map (fun (a, b) -> Printf.sprintf \"%d.%d %%d %%s\" (a + %[1]d) b) xs\n", i, library, module)
	}
	return text.String()
}

func writeFiles(dir string, files map[string]string) (err error) {
	for name, text := range files {
		path := filepath.Join(dir, name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644))
	}
	return err
}
