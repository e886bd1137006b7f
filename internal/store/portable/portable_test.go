package portable

import (
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

func linux(distribution, version, library, compiler string) buildcache.Key {
	return buildcache.Key{Package: "a.1", Parts: []buildcache.Part{
		{Kind: buildcache.Platform, Name: "os", Value: "linux"},
		{Kind: buildcache.Platform, Name: "os-distribution", Value: distribution},
		{Kind: buildcache.Platform, Name: "os-version", Value: version},
		{Kind: buildcache.Toolchain, Name: "C library", Value: library},
		{Kind: buildcache.Toolchain, Name: "C compiler", Value: compiler},
	}}
}

func debian() buildcache.Key {
	return linux("debian", "12", "glibc 2.36", "gcc (Debian 12.2.0-14) 12.2.0")
}

func fedora() buildcache.Key {
	return linux("fedora", "41", "glibc 2.40", "gcc (GCC) 14.2.1 20240912 (Red Hat 14.2.1-3)")
}

func define(t *testing.T, fields string) lock.Package {
	p, _, err := opam.ParsePackage("a", []byte(`opam-version: "2.0" name: "a" `+fields))
	if err != nil {
		t.Fatal(err)
	}
	return lock.Package{Package: p}
}

func TestHostsShareAKeyIfTheRecipeDoesTheSameOnThem(t *testing.T) {
	for fields, shared := range map[string]bool{
		`build: "make"`: true,
		`build: ["make" "x" {b:installed & os-distribution != "alpine"}]`: true,
		`build: ["make" "x" {b:installed & os-distribution = "fedora"}]`:  false,
		`patches: "p" {os-version >= "20"}`:                               false,
		`install: ["echo" os-distribution]`:                               false,
		`build-env: [X = "%{os-version}%"]`:                               false,
	} {
		p := define(t, fields)
		if got := Key(p, debian()).Sum() == Key(p, fedora()).Sum(); got != shared {
			t.Errorf("%s: shared is %v", fields, got)
		}
	}
	p, flagged := define(t, ""), debian()
	flagged.Parts = append(flagged.Parts, buildcache.Part{Kind: buildcache.Environment, Name: "CFLAGS", Value: "x"})
	for _, other := range []buildcache.Key{flagged, linux("debian", "12", "Version 1.2.5", "")} {
		if Key(p, other).Sum() == Key(p, debian()).Sum() {
			t.Errorf("%v has the same portable key", other)
		}
	}
}

func TestSomePackagesAreNeverPortable(t *testing.T) {
	for fields, never := range map[string]bool{
		`depexts: ["libx"] {os = "linux"}`: true,
		`depexts: ["libx"] {os = "macos"}`: false,
		`flags: conf`:                      true,
		`build: ["cc" "-march=native"]`:    true,
	} {
		if err := Check(define(t, fields), debian()); (err != nil) != never {
			t.Errorf("%s: %v", fields, err)
		}
	}
}

func TestAHostIsToldWhatItLacks(t *testing.T) {
	for floor, want := range map[Floor]string{
		"glibc>=2.4,gcc>=9":     "",
		"glibc>=2.36,gcc>=12":   "",
		"glibc>=2.41,gcc>=14":   "glibc 2.41 or later, and this host has 2.36",
		"glibc>=2.36,gcc>=14":   "gcc 14 or later, and this host has 12",
		"glibc>=2.36,clang>=3":  "clang 3 or later, which this host lacks",
		"glibc>=2.36,libno.so1": "libno.so1, which this host lacks",
	} {
		if got := HostOf(debian()).Lacks(t.Context(), floor); got != want {
			t.Errorf("%s: got %q", floor, got)
		}
	}
	if got := HostOf(fedora()).compiler; got != (versioned{"gcc", "14"}) {
		t.Errorf("Fedora's compiler is %v", got)
	}
	older, newer := Floor("glibc>=2.36,gcc>=12"), Floor("glibc>=2.41,gcc>=12,libz.so.1")
	if !older.Below(newer) || newer.Below(older) || older.Below(older) {
		t.Error("floors are in the wrong order")
	}
}

// contents makes a build of files, given as path and content in turn.
func contents(t *testing.T, key buildcache.Key, files ...string) *buildcache.Contents {
	build := &buildcache.Contents{Key: key}
	for i := 0; i < len(files); i += 2 {
		blob := filepath.Join(t.TempDir(), "blob")
		if err := os.WriteFile(blob, []byte(files[i+1]), 0o644); err != nil {
			t.Fatal(err)
		}
		build.Files = append(build.Files, buildcache.StoredFile{File: buildcache.File{Path: files[i]}, Blob: blob})
	}
	return build
}

func TestTheFloorNamesTheLibrariesThatBinariesLoad(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it reads ELF files")
	}
	dir := t.TempDir()
	cmd := exec.Command("sh", "-ec", `echo 'int f(void){return 0;}' >f.c
		"$0" -shared -fPIC -Wl,-soname,libtoy.so.1 f.c -o libtoy.so
		"$0" -shared -fPIC f.c -Wl,--no-as-needed -L. -ltoy -o user`, testenv.Program(t, "gcc"))
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	user, _ := os.ReadFile(filepath.Join(dir, "user"))

	floor, extra, err := Inspect(contents(t, debian(), "bin/ocamlc", string(user), compilerConfig, "LIBS=-ltoy -lm"))
	if err != nil || floor != "glibc>=2.36,gcc>=12,libtoy.so.1" || string(extra["lib/ocaml/libtoy.so"]) != "INPUT(-l:libtoy.so.1)\n" {
		t.Errorf("a compiler: %q, %q, %v", floor, extra, err)
	}
	floor, extra, err = Inspect(contents(t, debian(), "lib/stublibs/dlla.so", string(user)))
	if err != nil || floor != "glibc>=2.36,gcc>=12,libtoy.so,libtoy.so.1" || len(extra) > 0 {
		t.Errorf("a C stub: %q, %q, %v", floor, extra, err)
	}
}

func TestTunedCodeIsNotPortable(t *testing.T) {
	for processor, tuned := range map[string]bool{"x86-64": false, "skylake": true} {
		_, _, err := Inspect(contents(t, debian(), "lib/a.a", "!<arch>\n\x00GNU C17 12.2.0 -march="+processor+" -g\x00"))
		if (err != nil && strings.Contains(err.Error(), "tuned")) != tuned {
			t.Errorf("%s: %v", processor, err)
		}
	}
}

func TestOnMacOSTheFloorIsTheDeploymentTarget(t *testing.T) {
	header := []uint32{0xfeedfacf, 0x0100000c, 0, 2, 1, 24, 0, 0}
	buildVersion := []uint32{0x32, 24, 1, 12<<16 | 3<<8, 15 << 16, 0}
	program, _ := binary.Append(nil, binary.LittleEndian, append(header, buildVersion...))
	key := buildcache.Key{Parts: []buildcache.Part{
		{Kind: buildcache.Platform, Name: "os", Value: "macos"}, {Kind: buildcache.Platform, Name: "os-version", Value: "15.3"},
	}}
	if floor, _, err := Inspect(contents(t, key, "bin/a", string(program))); err != nil || floor != "macos>=12.3" {
		t.Errorf("got %q, %v", floor, err)
	}
}
