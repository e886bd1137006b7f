// Package platform gives opam's global variables their values: from a platform's
// name when solving, and from the host when installing.
package platform

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/opam"
)

// OpamVersion is the opam release that opamx behaves as.
const OpamVersion = "2.5.2"

// Platform is a system that a lock is solved for.
type Platform struct{ OS, Arch, Distribution string }

// Parse reads "os-arch" or "os-arch-distribution".
func Parse(name string) (Platform, error) {
	os, rest, _ := strings.Cut(name, "-")
	arch, distribution, _ := strings.Cut(strings.Replace(rest, "x86-64", "x86_64", 1), "-")
	p := Platform{normalOS(os), normalArch(arch), strings.ToLower(distribution)}
	systems := []string{"linux", "macos", "freebsd", "openbsd", "netbsd"}
	arches := []string{"x86_64", "arm64", "x86_32", "arm32", "ppc64", "ppc32", "riscv64", "s390x"}
	switch {
	case !slices.Contains(systems, p.OS):
		return p, fmt.Errorf("unknown system %q in platform %q; %s", os, name, choices(os, systems))
	case !slices.Contains(arches, p.Arch):
		return p, fmt.Errorf("unknown architecture %q in platform %q; %s", arch, name, choices(arch, arches))
	case p.String() != name:
		return p, fmt.Errorf("platform %q is spelled %q", name, p)
	}
	return p, nil
}

func choices(word string, known []string) string {
	return cmp.Or(suggest.Hint(word, known), "use one of "+strings.Join(known, ", "))
}

func (p Platform) String() string {
	return strings.TrimSuffix(p.OS+"-"+p.Arch+"-"+p.Distribution, "-")
}

// Plain returns p without its distribution.
func (p Platform) Plain() Platform { return Platform{OS: p.OS, Arch: p.Arch} }

// Variables returns the variables that solving for p sees, on any host.
func (p Platform) Variables() opam.Variables {
	distribution := p.Distribution
	switch {
	case distribution != "":
	case p.OS == "linux":
		distribution = "debian"
	case p.OS == "macos":
		distribution = "homebrew"
	default:
		distribution = p.OS
	}
	family, version := release(distribution)
	return variables(p.OS, p.Arch, distribution, family, version)
}

// SystemOCaml returns the sys-ocaml-* variables that solving for p sees, given the
// version of the system's compiler.
func (p Platform) SystemOCaml(version opam.Datum) opam.Variables {
	return systemVariables(version.String(), strings.Replace(p.Arch, "x86_32", "i686", 1), "cc", strings.Replace(p.OS, "macos", "macosx", 1))
}

func systemVariables(version, arch, cc, system string) opam.Variables {
	return opam.Variables{
		"sys-ocaml-version": opam.String(version),
		"sys-ocaml-arch":    opam.String(arch),
		"sys-ocaml-cc":      opam.String(cc),
		"sys-ocaml-system":  opam.String(system),
		"sys-ocaml-libc":    opam.String("libc"),
	}
}

// release returns a distribution's family and the version that stands for it.
// Changing one changes what existing manifests solve to.
func release(distribution string) (family, version string) {
	switch distribution {
	case "debian":
		return "debian", "12"
	case "ubuntu":
		return "debian", "24.04"
	case "linuxmint":
		return "ubuntu", "22"
	case "alpine":
		return "alpine", "3.21"
	case "fedora":
		return "fedora", "42"
	case "rhel", "ol":
		return "fedora", "9"
	case "centos", "rocky", "almalinux":
		return "rhel", "9"
	case "opensuse-leap":
		return "suse", "15.6"
	case "opensuse-tumbleweed":
		return "opensuse", "unknown"
	case "manjaro":
		return "arch", "unknown"
	case "homebrew", "macports":
		return distribution, "15.0"
	case "freebsd", "openbsd", "netbsd":
		return "bsd", "unknown"
	}
	return distribution, "unknown"
}

func variables(os, arch, distribution, family, version string) opam.Variables {
	return opam.Variables{
		"opam-version":    opam.String(OpamVersion),
		"os":              opam.String(os),
		"arch":            opam.String(arch),
		"os-distribution": opam.String(distribution),
		"os-family":       opam.String(family),
		"os-version":      opam.String(version),
	}
}

func normalOS(os string) string {
	os = strings.ToLower(os)
	if os == "darwin" || os == "osx" {
		return "macos"
	}
	return os
}

func normalArch(arch string) string {
	arch = strings.ToLower(arch)
	switch arch {
	case "amd64", "x64":
		return "x86_64"
	case "386", "x86", "i386", "i486", "i586", "i686":
		return "x86_32"
	case "aarch64":
		return "arm64"
	case "arm":
		return "arm32"
	case "ppc64le":
		return "ppc64"
	}
	return arch
}
