package buildcache

import (
	"context"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/par"
)

// probeTime bounds the wait for a tool to tell its version.
const probeTime = 30 * time.Second

// NoAnswer is the value of a toolchain's part if the tool is absent or fails.
const NoAnswer = "none"

// CCompiler is a shell's name for the C compiler. OCaml's configure prefers gcc to cc. $CC may hold several words.
const CCompiler = "${CC:-$(command -v gcc || echo cc)}"

// HostParts returns the toolchain and environment parts of every key, for builds that
// start from environ. They hold versions and no paths, so like machines share builds.
func HostParts(ctx context.Context, environ []string) []Part {
	probes := toolProbes()
	parts := make([]Part, len(probes))
	// The loop fails only if ctx ends, which the caller will notice too.
	_ = par.Each(ctx, len(probes), len(probes), func(ctx context.Context, i int) error {
		parts[i] = Part{Toolchain, probes[i].name, firstLine(ctx, environ, probes[i].script)}
		return nil
	})
	parts = append(parts, EnvironmentParts(environ)...)
	slices.SortFunc(parts, compareParts)
	return parts
}

// EnvironmentParts returns the variables of environ that can change what a build produces, in any order.
func EnvironmentParts(environ []string) (parts []Part) {
	variables := map[string]string{}
	for _, entry := range environ {
		if name, value, _ := strings.Cut(entry, "="); reachesCompilers(name) {
			variables[name] = value
		}
	}
	for name, value := range variables {
		// Keys are pushed to team caches, and a value may be private.
		parts = append(parts, Part{Environment, name, Digest(value)})
	}
	return parts
}

type toolProbe struct{ name, script string }

func toolProbes() []toolProbe {
	probes := []toolProbe{{"C compiler", CCompiler + " --version"}, {"target", CCompiler + " -dumpmachine"}}
	if runtime.GOOS == "darwin" {
		return append(probes, toolProbe{"linker", "ld -v 2>&1"}, toolProbe{"SDK", "xcrun --show-sdk-version"})
	}
	return append(probes,
		toolProbe{"assembler", "as --version"},
		toolProbe{"linker", "ld --version"},
		// musl has no such variable; its ldd tells the version on the second line.
		toolProbe{"C library", "getconf GNU_LIBC_VERSION || ldd 2>&1 | grep '^Version'"})
}

// firstLine runs a script and returns the first line of its output, or NoAnswer.
func firstLine(ctx context.Context, environ []string, script string) string {
	ctx, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", script)
	cmd.Dir, cmd.Env, cmd.WaitDelay = "/", append(slices.Clip(environ), "LC_ALL=C"), time.Second
	output, _ := cmd.Output() // only the output counts
	if line, _, _ := strings.Cut(strings.TrimSpace(string(output)), "\n"); line != "" {
		return strings.ToValidUTF8(line, "?")
	}
	return NoAnswer
}

// reachesCompilers reports whether a variable can change what a build produces.
func reachesCompilers(name string) bool {
	switch name {
	case "CC", "CXX", "CPP", "AS", "ASPP", "AR", "LD", "RANLIB", "STRIP", "FC",
		"CFLAGS", "CXXFLAGS", "CPPFLAGS", "ASFLAGS", "LDFLAGS", "FFLAGS", "LIBS", "LDLIBS",
		"CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH", "LD_LIBRARY_PATH", "LD_RUN_PATH",
		"COMPILER_PATH", "GCC_EXEC_PREFIX", "CONFIG_SITE", "CMAKE_PREFIX_PATH",
		"SDKROOT", "DEVELOPER_DIR", "MACOSX_DEPLOYMENT_TARGET", "DYLD_LIBRARY_PATH",
		"NIX_CFLAGS_COMPILE", "NIX_CFLAGS_LINK", "NIX_LDFLAGS",
		"OCAMLPARAM", "OCAMLFLAGS", "OCAMLOPTFLAGS", "BISECT_ENABLE",
		"BUILD_PATH_PREFIX_MAP", "SOURCE_DATE_EPOCH", "RUSTFLAGS", "GOFLAGS":
		return true
	}
	return strings.HasPrefix(name, "PKG_CONFIG") || strings.HasPrefix(name, "OPAMVAR_")
}
