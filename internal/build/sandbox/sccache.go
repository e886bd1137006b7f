package sandbox

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/BurntSushi/toml"
	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/envshell"
)

// sccache compiles in a server, which its client starts on demand and reaches over the loopback.
// The user's server would run compilers outside the sandbox, and one that another build started
// can write only to that build's folders. So each command gets a server of its own: on its own
// loopback if it has one, and otherwise on a port that only it may use.

// privateSccache is the setting by which CompilerCaches asks Start for such a server.
const privateSccache = "OPAMX_PRIVATE_SCCACHE=1"

// sccacheConfig is the part of sccache's settings file that matters here.
type sccacheConfig struct {
	// Cache has a table for each kind of storage: "disk", "s3" and so on.
	Cache map[string]struct {
		Dir string
		// Size is a number of bytes, or a string such as "10G".
		Size any
	}
	Dist map[string]any
}

func (c sccacheConfig) needsNetwork() bool {
	for kind := range c.Cache {
		if kind != "disk" {
			return true
		}
	}
	return len(c.Dist) > 0
}

func sccacheNeeds(environ []string) (writable []string, settings []string) {
	configFile, dir := sccacheDefaults(runtime.GOOS, environ)
	var config sccacheConfig
	if text, err := os.ReadFile(pathOr(environ, "SCCACHE_CONF", configFile)); err == nil {
		_ = toml.Unmarshal(text, &config) // sccache reports a broken file itself
	}
	// Either variable makes sccache ignore the file's whole [cache.disk] table.
	useFile := envshell.Lookup(environ, "SCCACHE_DIR") == "" && envshell.Lookup(environ, "SCCACHE_CACHE_SIZE") == ""
	disk := config.Cache["disk"]
	if useFile && disk.Dir != "" {
		dir = disk.Dir
	}
	dir = pathOr(environ, "SCCACHE_DIR", dir)
	if filepath.IsAbs(dir) && createFolder(dir) == nil {
		writable = []string{dir}
	}

	// The server of a command that has ended is of no further use.
	settings = []string{privateSccache, "SCCACHE_IDLE_TIMEOUT=60"}
	if !config.needsNetwork() {
		return writable, settings
	}
	settings = append(settings, "SCCACHE_CONF="+os.DevNull, "SCCACHE_DIR="+dir)
	if useFile {
		switch size := disk.Size.(type) {
		case int64:
			settings = append(settings, fmt.Sprintf("SCCACHE_CACHE_SIZE=%dK", size/1024))
		case string:
			settings = append(settings, "SCCACHE_CACHE_SIZE="+size)
		}
	}
	return writable, settings
}

func sccacheDefaults(system string, environ []string) (configFile, cacheDir string) {
	home := envshell.Lookup(environ, "HOME")
	if system != "darwin" {
		configHome := pathOr(environ, "XDG_CONFIG_HOME", filepath.Join(home, ".config"))
		cacheHome := pathOr(environ, "XDG_CACHE_HOME", filepath.Join(home, ".cache"))
		return filepath.Join(configHome, "sccache", "config"), filepath.Join(cacheHome, "sccache")
	}
	configFile = filepath.Join(home, "Library/Application Support/Mozilla.sccache/config")
	if _, err := os.Stat(configFile); err != nil {
		configFile = filepath.Join(home, "Library/Preferences/Mozilla.sccache/config")
	}
	return configFile, filepath.Join(home, "Library/Caches/Mozilla.sccache")
}

// pathOr returns the value of a variable if that is an absolute path.
func pathOr(environ []string, variable, fallback string) string {
	if path := envshell.Lookup(environ, variable); filepath.IsAbs(path) {
		return path
	}
	return fallback
}

// isolateSccache reports whether cmd is to have its own sccache server. If so, it removes the
// variables that would send sccache to another server, to remote storage or to a log file.
func isolateSccache(cmd *exec.Cmd) bool {
	if !slices.Contains(cmd.Env, privateSccache) {
		return false
	}
	prefixes := []string{
		"SERVER_", "ERROR_LOG=", "AZURE_", "BUCKET=", "COS_", "GCS_", "GHA_", "MEMCACHED", "MULTILEVEL_", "OSS_", "REDIS", "WEBDAV_",
	}
	cmd.Env = slices.DeleteFunc(slices.Clone(cmd.Env), func(setting string) bool {
		name, ok := strings.CutPrefix(setting, "SCCACHE_")
		return ok && slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
	})
	return true
}

// portSequence hands out ports in turn, so that commands that run together never share one.
type portSequence struct{ last atomic.Uint32 }

// These ports lie below the ones that the kernel gives to outgoing connections.
const firstPort, portCount = 20000, 12000

func newPortSequence() *portSequence {
	ports := new(portSequence)
	ports.last.Store(rand.Uint32N(portCount))
	return ports
}

// assign tells cmd's sccache to use a free port and returns that port, or 0 if none was found.
func (p *portSequence) assign(cmd *exec.Cmd) int {
	for range 100 {
		port := firstPort + int(p.last.Add(1)%portCount)
		if portIsFree(port) {
			cmd.Env = append(cmd.Env, fmt.Sprintf("SCCACHE_SERVER_PORT=%d", port))
			return port
		}
	}
	return 0
}

func portIsFree(port int) bool {
	// With SO_REUSEADDR and no listen, a copy of this socket in a process that is being forked
	// does not keep the server from the port on Linux.
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	unix.CloseOnExec(fd)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
	return unix.Bind(fd, &unix.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}) == nil
}
