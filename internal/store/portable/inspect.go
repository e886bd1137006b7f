package portable

import (
	"bytes"
	"debug/elf"
	"debug/macho"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/store/buildcache"
)

// compilerConfig is where the OCaml compiler says which C libraries it links.
const compilerConfig = "lib/ocaml/Makefile.config"

// needs is what the files of one build ask of a host.
type needs struct {
	libraries map[string]bool
	// deploymentTarget is the highest of its macOS binaries.
	deploymentTarget string
	compilerConfig   string
}

// Inspect reads a build, and returns its floor and the files that its portable form has in
// addition. It fails for a build that is right only for its own machine.
func Inspect(build *buildcache.Contents) (floor Floor, extra map[string][]byte, err error) {
	if build.Bound != "" {
		return "", nil, errors.New("it cannot move: " + build.Bound)
	}
	n := &needs{libraries: map[string]bool{}}
	for _, file := range build.Files {
		if file.Mode.IsRegular() {
			if err := n.read(file); err != nil {
				return "", nil, err
			}
		}
	}
	for _, file := range build.Files {
		delete(n.libraries, path.Base(file.Path))
	}
	host := HostOf(build.Key)
	if n.deploymentTarget != "" && host.library.name == "macos" {
		host.library.version = n.deploymentTarget
	}
	items := append(host.Floor().items(), slices.Sorted(maps.Keys(n.libraries))...)
	for _, item := range items {
		if strings.ContainsFunc(item, func(r rune) bool { return r <= ' ' || r == ',' || r > '~' }) {
			return "", nil, fmt.Errorf("it needs %q, which a floor cannot name", item)
		}
	}
	return Floor(strings.Join(items, ",")), n.linkerScripts(), nil
}

// linkerScripts lets the compiler link its own C libraries on a host that has them but not their
// development packages. OCaml 5 passes -lzstd for every ppx, and the linker looks in lib/ocaml first.
func (n *needs) linkerScripts() map[string][]byte {
	scripts := map[string][]byte{}
	words := strings.Fields(strings.ReplaceAll(n.compilerConfig, "=", " "))
	for library := range n.libraries {
		stem, _, isVersioned := strings.Cut(library, ".so.")
		if isVersioned && slices.Contains(words, "-l"+strings.TrimPrefix(stem, "lib")) {
			scripts[path.Join(path.Dir(compilerConfig), stem+".so")] = fmt.Appendf(nil, "INPUT(-l:%s)\n", library)
		}
	}
	return scripts
}

func (n *needs) read(file buildcache.StoredFile) error {
	f, err := os.Open(file.Blob)
	if err != nil {
		return err
	}
	defer f.Close()
	var head [4]byte
	_, _ = f.ReadAt(head[:], 0) // a shorter file is no binary
	switch string(head[:]) {
	case elf.ELFMAG:
		n.readELF(f, file.Path)
		return checkProcessor(f, file.Path)
	case "!<ar":
		return checkProcessor(f, file.Path)
	case "\xcf\xfa\xed\xfe":
		n.readMachO(f)
		return nil
	}
	if file.Path == compilerConfig {
		text, err := io.ReadAll(f)
		n.compilerConfig = string(text)
		return err
	}
	return nil
}

func (n *needs) readELF(r io.ReaderAt, name string) {
	binary, err := elf.NewFile(r)
	if err != nil {
		return // no host would load it
	}
	libraries, _ := binary.ImportedLibraries()
	isStub := strings.HasPrefix(path.Base(name), "dll") && !strings.HasPrefix(name, "lib/ocaml/")
	for _, library := range libraries {
		stem, _, _ := strings.Cut(library, ".so")
		if isPartOfLibc(stem) {
			continue
		}
		n.libraries[library] = true
		if isStub { // native programs link the same library by this name
			n.libraries[stem+".so"] = true
		}
	}
}

func isPartOfLibc(stem string) bool {
	return slices.Contains([]string{"libc", "libm", "libdl", "librt", "libpthread", "libutil"}, stem) ||
		strings.HasPrefix(stem, "ld-") || strings.HasPrefix(stem, "libc.musl")
}

func (n *needs) readMachO(r io.ReaderAt) {
	// These load commands hold the deployment target, at these offsets.
	const versionMin, versionMinAt, buildVersion, buildVersionAt = 0x24, 8, 0x32, 12
	binary, err := macho.NewFile(r)
	if err != nil {
		return
	}
	libraries, _ := binary.ImportedLibraries()
	for _, library := range libraries {
		if path.IsAbs(library) && !strings.HasPrefix(library, "/usr/lib/") && !strings.HasPrefix(library, "/System/") {
			n.libraries[library] = true
		}
	}
	for _, load := range binary.Loads {
		raw := load.Raw()
		if len(raw) < buildVersionAt+4 {
			continue
		}
		at, ok := map[uint32]int{versionMin: versionMinAt, buildVersion: buildVersionAt}[binary.ByteOrder.Uint32(raw)]
		if !ok {
			continue
		}
		packed := binary.ByteOrder.Uint32(raw[at:])
		target := fmt.Sprintf("%d.%d", packed>>16, packed>>8&0xff)
		if (versioned{version: n.deploymentTarget}).olderThan(target) {
			n.deploymentTarget = target
		}
	}
}

// checkProcessor fails if GCC has noted in a binary that it was compiled for more than the
// architecture's baseline, as it does in debugging information.
func checkProcessor(r io.Reader, name string) error {
	data, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	for {
		_, rest, found := bytes.Cut(data, []byte("GNU C"))
		if !found {
			return nil
		}
		var note []byte
		note, data, _ = bytes.Cut(rest, []byte{0})
		for option := range strings.FieldsSeq(string(note)) {
			processor, isArch := strings.CutPrefix(option, "-march=")
			if isArch && !slices.Contains([]string{"x86-64", "armv8-a", "i686", "i586"}, processor) {
				return fmt.Errorf("it is tuned to the processor: %s is compiled with %s", name, option)
			}
		}
	}
}
