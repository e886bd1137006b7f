package platform

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// Host is the machine that opamx runs on.
type Host struct {
	Platform
	Family, Version string
}

// Detect describes this machine. The architecture is the binary's own, which is
// the userland's.
func Detect(ctx context.Context) Host {
	h := Host{Platform: Platform{OS: normalOS(runtime.GOOS), Arch: normalArch(runtime.GOARCH)}}
	switch h.OS {
	case "linux":
		for _, path := range []string{"/etc/os-release", "/usr/lib/os-release"} {
			if data, err := os.ReadFile(path); err == nil {
				h.readOSRelease(string(data))
				break
			}
		}
	case "macos":
		if _, err := exec.LookPath("brew"); err == nil {
			h.Distribution = "homebrew"
		} else if _, err := exec.LookPath("port"); err == nil {
			h.Distribution = "macports"
		}
		out, _ := exec.CommandContext(ctx, "sw_vers", "-productVersion").Output()
		h.Version = strings.TrimSpace(string(out))
	default:
		h.Family = "bsd"
	}
	h.Distribution = cmp.Or(h.Distribution, h.OS)
	h.Family, h.Version = cmp.Or(h.Family, h.Distribution), cmp.Or(h.Version, "unknown")
	return h
}

func (h *Host) readOSRelease(text string) {
	fields := pairs(text, "=")
	get := func(key string) string { return strings.ToLower(strings.Trim(fields[key], `"'`)) }
	h.Distribution, h.Version = get("ID"), get("VERSION_ID")
	h.Family, _, _ = strings.Cut(get("ID_LIKE"), " ")
}

func pairs(text, separator string) map[string]string {
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(line, separator)
		fields[strings.TrimSpace(key)] = strings.TrimSpace(value)
	}
	return fields
}

// Variables returns the host's own variables, which installing sees.
func (h Host) Variables() opam.Variables {
	return variables(h.OS, h.Arch, h.Distribution, h.Family, h.Version)
}

// Match returns the one of a lock's platforms that fits the host best: its own
// distribution, else its family, else none.
func (h Host) Match(platforms []string) (string, bool) {
	for _, distribution := range []string{h.Distribution, h.Family, ""} {
		if name := (Platform{h.OS, h.Arch, distribution}).String(); slices.Contains(platforms, name) {
			return name, true
		}
	}
	return "", false
}

// SystemOCaml returns the sys-ocaml-* variables of the ocamlc on environ's PATH, or
// nothing if there is none. The caller has undone any active switch in environ.
func SystemOCaml(ctx context.Context, environ []string) opam.Variables {
	for _, dir := range filepath.SplitList(pairs(strings.Join(environ, "\n"), "=")["PATH"]) {
		if !filepath.IsAbs(dir) {
			continue
		}
		cmd := exec.CommandContext(ctx, filepath.Join(dir, "ocamlc"), "-config")
		cmd.Env = environ
		out, err := cmd.Output()
		config := pairs(string(out), ":")
		if err != nil || config["version"] == "" {
			continue
		}
		arch := strings.NewReplacer("amd64", "x86_64", "i386", "i686").Replace(config["architecture"])
		return systemVariables(config["version"], arch, config["ccomp_type"], config["system"])
	}
	return nil
}
