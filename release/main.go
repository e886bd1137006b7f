// Command release builds everything that is published, from the root of a checkout:
// a static archive for each target, a .deb for each Linux target, and their checksums.
//
//	go run ./release [-version 1.2.3] [-targets linux-x86_64,...] [-out dist]
//		[-public-cache URL -public-key KEY]
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// release is one run. Everything it makes is dated by the last commit, so that
// building a commit again gives the same bytes.
type release struct {
	version string
	date    time.Time
	public  publicCache
	// work is scratch space; out receives the results.
	work, out string
}

// target is a platform, by opamx's name for it and by Go's.
type target struct{ name, goos, goarch string }

func main() {
	version := flag.String("version", "", "the version to stamp (default: the source's own)")
	targets := flag.String("targets", "linux-x86_64,linux-arm64,macos-x86_64,macos-arm64", "the platforms to build for")
	out := flag.String("out", "dist", "the folder for the results")
	var public publicCache
	flag.StringVar(&public.url, "public-cache", "", "a cache of builds that the binary asks by default (default: none)")
	flag.StringVar(&public.key, "public-key", "", "the minisign public key that signs that cache's builds")
	flag.Parse()
	if err := run(strings.TrimPrefix(*version, "v"), *targets, *out, public); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func run(version, names, out string, public publicCache) (err error) {
	if err := public.check(); err != nil {
		return err
	}
	targets, err := parseTargets(names)
	if err != nil {
		return err
	}
	if strings.Trim(version, "0123456789abcdefghijklmnopqrstuvwxyz.+-") != "" {
		return fmt.Errorf("%q is not a version such as 1.2.3 or 1.2.3-rc1", version)
	}
	if _, err := os.Stat("release/nfpm.yaml"); err != nil {
		return errors.New("run this from the root of the checkout")
	}
	r := &release{version: version, date: sourceDate(), public: public}
	if r.out, err = filepath.Abs(out); err != nil {
		return err
	}
	if r.work, err = os.MkdirTemp("", "opamx-release"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(r.work)) }()
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	if err := r.stageDocuments(); err != nil {
		return err
	}
	var sums strings.Builder
	for _, t := range targets {
		files, err := r.build(t)
		if err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
		for _, file := range files {
			data, err := os.ReadFile(file)
			if err != nil {
				return err
			}
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), filepath.Base(file))
			fmt.Println(file)
		}
	}
	return os.WriteFile(filepath.Join(r.out, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

func parseTargets(names string) ([]target, error) {
	systems := map[string]string{"linux": "linux", "macos": "darwin"}
	architectures := map[string]string{"x86_64": "amd64", "arm64": "arm64"}
	var targets []target
	for name := range strings.SplitSeq(names, ",") {
		system, architecture, _ := strings.Cut(name, "-")
		t := target{name, systems[system], architectures[architecture]}
		if t.goos == "" || t.goarch == "" {
			return nil, fmt.Errorf("no target %q; join linux or macos with x86_64 or arm64, as in linux-arm64", name)
		}
		targets = append(targets, t)
	}
	return targets, nil
}

// sourceDate is SOURCE_DATE_EPOCH, else the time of the last commit, else now.
func sourceDate() time.Time {
	commit, _ := exec.Command("git", "log", "-1", "--format=%ct").Output()
	for _, text := range []string{os.Getenv("SOURCE_DATE_EPOCH"), strings.TrimSpace(string(commit))} {
		if seconds, err := strconv.ParseInt(text, 10, 64); err == nil {
			return time.Unix(seconds, 0)
		}
	}
	return time.Now().Truncate(time.Second)
}

// output runs a program in dir with further variables, and returns what it prints.
func (r *release) output(dir string, env []string, argv ...string) (string, error) {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Stderr = dir, os.Stderr
	cmd.Env = append(cmd.Environ(), "CGO_ENABLED=0", fmt.Sprint("SOURCE_DATE_EPOCH=", r.date.Unix()))
	cmd.Env = append(cmd.Env, env...)
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", strings.Join(argv, " "), err, out)
	}
	return string(out), nil
}
