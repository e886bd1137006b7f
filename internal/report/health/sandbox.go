package health

import (
	"os"
	"strings"

	"github.com/opamx/opamx/internal/build/sandbox"
)

// cache checks that builds can write and run programs in the cache folder.
func cache(dir string) Finding {
	if err := checkWritable(dir); err != nil {
		return Finding{"cache", Problem, err.Error(), "set OPAMX_CACHE_DIR to a folder that you can write"}
	}
	if sandbox.NoExec(dir) {
		return Finding{"cache", Problem, dir + " is on a noexec mount, so builds cannot run their programs",
			"set OPAMX_CACHE_DIR to a folder on another mount"}
	}
	return Finding{"cache", OK, dir, ""}
}

func checkWritable(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	probe, err := os.MkdirTemp(dir, ".probe")
	if err != nil {
		return err
	}
	return os.Remove(probe)
}

// confinement checks the sandbox that builds in cacheDir would get.
func confinement(mode, cacheDir string) Finding {
	if mode == "off" {
		return Finding{"sandbox", Warning, "turned off", "set [sandbox] mode to \"auto\" and unset OPAMX_SANDBOX"}
	}
	return sandboxFinding(mode, sandbox.ProbeIn(cacheDir))
}

func sandboxFinding(mode string, support sandbox.Support) Finding {
	finding := Finding{Check: "sandbox", Level: OK}
	details := []string{"builds are kept from other files and from the network"}
	if support.Reason != "" {
		finding.Level = Warning
		details = []string{support.Reason}
	}
	if support.Files && support.LandlockFailure != "" {
		details = append(details, support.LandlockFailure+", so only read-only mounts are used")
	}
	if !support.Loopback {
		details = append(details, "there is no loopback, so builds cannot use 127.0.0.1")
		finding.Hint = "set OPAMX_SANDBOX=off for a build or test that needs the loopback"
	}
	if support.Reason != "" && mode == "require" {
		finding.Level = Problem
		finding.Hint = "set [sandbox] mode to \"auto\" to build without it"
	}
	finding.Detail = strings.Join(details, "; ")
	return finding
}
