package sandbox

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/envshell"
)

// CompilerCaches returns what a build with the given environment needs for ccache and sccache to
// work in the sandbox: more writable paths, which it creates, and NAME=value settings to add to
// that environment. It returns nothing if neither is installed. It runs ccache once, so call it
// once for all the builds of a sync.
func CompilerCaches(environ []string) (writable []string, settings []string) {
	if program := findWrapper("ccache", environ); program != "" {
		writable, settings = ccacheNeeds(program, environ)
	}
	if findWrapper("sccache", environ) != "" {
		folders, more := sccacheNeeds(environ)
		writable = append(writable, folders...)
		settings = append(settings, more...)
	}
	return writable, settings
}

// findWrapper returns the path of a compiler wrapper, or "". It may be on PATH, be named by a
// variable such as CC, or be the target of a link that has a compiler's name.
func findWrapper(name string, environ []string) string {
	var candidates []string
	for _, dir := range filepath.SplitList(envshell.Lookup(environ, "PATH")) {
		candidates = append(candidates, filepath.Join(dir, name), filepath.Join(dir, "cc"), filepath.Join(dir, "gcc"))
	}
	for _, variable := range []string{"CC", "CXX", "RUSTC_WRAPPER", "CMAKE_C_COMPILER_LAUNCHER"} {
		program, _, _ := strings.Cut(envshell.Lookup(environ, variable), " ")
		candidates = append(candidates, program)
	}
	for _, path := range candidates {
		if !filepath.IsAbs(path) {
			continue
		}
		if _, err := exec.LookPath(path); err != nil {
			continue
		}
		if filepath.Base(path) == name {
			return path
		}
		if target, err := filepath.EvalSymlinks(path); err == nil && filepath.Base(target) == name {
			return target
		}
	}
	return ""
}

// ccacheNeeds turns ccache off if one of its paths cannot be made writable, since it would fail.
func ccacheNeeds(program string, environ []string) (writable []string, settings []string) {
	turnOff := []string{"CCACHE_DISABLE=1"}
	config := ccacheConfig(program, environ)
	if config["cache_dir"] == "" {
		return nil, turnOff
	}
	for _, key := range []string{"cache_dir", "temporary_dir", "debug_dir", "log_file", "stats_log"} {
		path := config[key]
		if !filepath.IsAbs(path) {
			continue // unset, or inside the build folder
		}
		create := createFolder
		if !strings.HasSuffix(key, "_dir") {
			create = createFile
		}
		if create(path) != nil {
			return nil, turnOff
		}
		writable = append(writable, path)
	}
	return slices.Compact(writable), nil
}

// ccacheConfig asks ccache for its settings, because the rules for finding them differ between
// its versions. It returns nil if ccache fails.
func ccacheConfig(program string, environ []string) map[string]string {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, "-p")
	cmd.Dir = "/"
	cmd.Env = environ
	cmd.WaitDelay = time.Second
	output, err := cmd.Output()
	if err != nil {
		return nil
	}
	config := map[string]string{}
	for line := range strings.SplitSeq(string(output), "\n") {
		// A line is "(origin) key = value".
		if left, value, ok := strings.Cut(line, " = "); ok {
			key := left[strings.LastIndexByte(left, ' ')+1:]
			config[key] = value
		}
	}
	return config
}

func createFolder(path string) error { return os.MkdirAll(path, 0o755) }

func createFile(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	return file.Close()
}
