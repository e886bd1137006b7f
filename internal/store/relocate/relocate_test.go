package relocate

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func prefixOf(dir string) string {
	workshop, _ := WorkshopDir(dir)
	return workshop + "/_opam"
}

// move scans content that was built in one project and fills it for another.
func move(from, to string, content []byte) ([]byte, Template) {
	t := NewScanner(prefixOf(from)).Scan(slices.Clone(content))
	moved := slices.Clone(t.Data)
	Fill(moved, t.Offsets, prefixOf(to))
	FillPieces(moved, 0, t.Pieces, prefixOf(to))
	return moved, t
}

func TestPrefix(t *testing.T) {
	for _, c := range []struct {
		dir              string
		padded, portable bool
	}{
		{"/", true, true},
		{"/home/a.b/job@2/x-y_z", true, true},
		{"/" + strings.Repeat("x", 100), true, true},
		{"/" + strings.Repeat("x", 101), false, false},
		{"/" + strings.Repeat("x", 103), false, false}, // its plain prefix has the padded length
		{"/a b", true, false},
		{"/é", true, false},
		{`/a"b`, true, false},
	} {
		prefix, padded := Prefix(c.dir)
		if padded != c.padded || padded && len(prefix) != 110 || (padded && Fits(prefix)) != c.portable {
			t.Errorf("Prefix(%q) = %q, %v", c.dir, prefix, padded)
		}
	}
}

func TestMoveEqualsABuildInPlace(t *testing.T) {
	build := func(dir string) []byte {
		p := prefixOf(dir)
		return []byte(p + "/bin\x00\xff" + p + p + " -I" + p)
	}
	moved, from := move("/home/one", "/srv/a/longer/path", build("/home/one"))
	if !bytes.Equal(moved, build("/srv/a/longer/path")) || from.Bound != "" {
		t.Errorf("got %q, bound %q", moved, from.Bound)
	}
	if _, to := move("/srv/a/longer/path", "/x", moved); !bytes.Equal(from.Data, to.Data) || !slices.Equal(from.Offsets, to.Offsets) {
		t.Error("the template depends on the project")
	}
}

func TestWhatBindsABuild(t *testing.T) {
	zipped := func(text string) string {
		var b bytes.Buffer
		w := gzip.NewWriter(&b)
		_, _ = w.Write([]byte(strings.Repeat(text, 20)))
		_ = w.Close()
		return b.String()
	}
	p := prefixOf("/home/one")
	for _, c := range []struct {
		content string
		bound   bool
	}{
		{strings.TrimSuffix(p, "/_opam"), true},
		{strings.ReplaceAll(p, "/", `\/`), true},
		{p[:60] + `" "` + p[60:], true},
		{zipped(p + "/man\n"), true},
		{zipped("nothing of note\n"), false},
		{"/home/one/_opam/lib </code> lib/src/main.ml", false},
	} {
		if _, got := move("/home/one", "/x", []byte(c.content)); (got.Bound != "") != c.bound {
			t.Errorf("%q is bound: %q", c.content, got.Bound)
		}
	}
}

func TestAPrefixThatIsCutAnywhereMoves(t *testing.T) {
	for _, gap := range []string{"\"\\\n\"", "\\\n    ", "\n", "\" ^\r\n\t\""} {
		for cut := 1; cut < length; cut++ {
			build := func(dir string) []byte {
				p := prefixOf(dir)
				return []byte(`S["ARGS"]="--prefix=` + p[:cut] + gap + p[cut:] + " --docdir=" + p + "/doc\n" + p[:cut] + gap + p[cut:])
			}
			moved, from := move("/home/one", "/srv/b", build("/home/one"))
			_, to := move("/srv/b", "/c", moved)
			if !bytes.Equal(moved, build("/srv/b")) || from.Bound != "" || !bytes.Equal(from.Data, to.Data) {
				t.Fatalf("cut at %d by %q: got %q, bound %q", cut, gap, moved, from.Bound)
			}
		}
	}
}

// marshalled is a compressed value as OCaml writes it.
func marshalled(t testing.TB, plain string) []byte {
	e, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest))
	if err != nil {
		t.Fatal(err)
	}
	frames := e.EncodeAll([]byte(plain), nil)
	return append(value{sizes: []byte{0x81, 0x02, 3, 4, 5}}.header(len(frames)), frames...)
}

// unmarshalled reads values end to end, and returns what follows them.
func unmarshalled(t *testing.T, data []byte) (values []string, rest string) {
	t.Helper()
	for bytes.HasPrefix(data, []byte(valueMagic)) {
		v, ok := parseValue(data)
		plain, err := newCodec().decoder().DecodeAll(v.frames, nil)
		if !ok || err != nil || !bytes.Equal(v.sizes, []byte{0x81, 0x02, 3, 4, 5}) {
			t.Fatalf("bad value %+v: %v", v.sizes, err)
		}
		values, data = append(values, string(plain)), data[v.length:]
	}
	return values, string(data)
}

func words(n int) string {
	random := rand.New(rand.NewPCG(1, 2))
	var b strings.Builder
	for range n {
		fmt.Fprintf(&b, "Stdlib__Module%d.name ", random.IntN(300))
	}
	return b.String()
}

func TestCompressedValuesMove(t *testing.T) {
	for name, text := range map[string]func(p string) string{
		"alone":      func(p string) string { return p },
		"spread out": func(p string) string { return words(9000) + p + "/lib" + p + words(50) + p + "/bin" },
		"many":       func(p string) string { return strings.Repeat(p+"/lib/x", 3000) },
	} {
		t.Run(name, func(t *testing.T) {
			const magic = "Caml1999T034"
			build := func(dir string) []byte {
				return slices.Concat([]byte(magic), marshalled(t, text(prefixOf(dir))), marshalled(t, "other"), marshalled(t, prefixOf(dir)), []byte("end"))
			}
			moved, first := move("/home/one", "/b", build("/home/one"))
			values, rest := unmarshalled(t, moved[len(magic):])
			if want := []string{text(prefixOf("/b")), "other", prefixOf("/b")}; !slices.Equal(values, want) || rest != "end" || first.Bound != "" {
				t.Errorf("the values differ, or are followed by %q, or bound: %q", rest, first.Bound)
			}
			for _, content := range [][]byte{moved, build("/b")} {
				if _, second := move("/b", "/c", content); !bytes.Equal(first.Data, second.Data) {
					t.Error("the template depends on the project")
				}
			}
		})
	}
}

func TestDebugSectionsKeepTheirLength(t *testing.T) {
	const magic = "Caml1999A034"
	roomy := slices.Concat([]byte(magic), marshalled(t, words(9000)+prefixOf("/home/one")), []byte("index"))
	moved, template := move("/home/one", "/b", roomy)
	values, rest := unmarshalled(t, moved[len(magic):])
	if len(moved) != len(roomy) || values[0] != words(9000)+prefixOf("/b") || rest != "index" || template.Bound != "" {
		t.Errorf("length %d for %d, followed by %q, bound %q", len(moved), len(roomy), rest, template.Bound)
	}

	for _, plain := range []string{strings.Repeat(prefixOf("/home/one"), 5), words(9000) + prefixOf("/home/one")[:90]} {
		content := slices.Concat([]byte(magic), marshalled(t, plain))
		if same, template := move("/home/one", "/home/one", content); template.Bound == "" || !bytes.Equal(same, content) {
			t.Errorf("%.40q is bound: %q, and must stay as it is", plain, template.Bound)
		}
	}
}

// machO is a signed binary of three pages, the last one short, followed by bytecode.
func machO(text string, flags uint32) []byte {
	const page, limit, hashesAt = 4096, 2*4096 + 64, 48
	put := func(order binary.AppendByteOrder, b []byte, values ...uint32) []byte {
		for _, v := range values {
			b = order.AppendUint32(b, v)
		}
		return b
	}
	code := make([]byte, limit)
	copy(code, put(binary.LittleEndian, nil, machO64, 0, 0, 2, 2, 24, 0, 0, 0x1b, 8, codeSignature, 16, limit, 20+hashesAt+96))
	copy(code[page-50:], text)
	signature := put(binary.BigEndian, nil, 0xfade0cc0, 0, 1, 0, 20, codeDirectory, hashesAt+96, 0x20400, flags, hashesAt, 0, 0, 3, limit, 32<<24|2<<16|12, 0, 0)
	for p := range slices.Chunk(code, page) {
		sum := sha256.Sum256(p)
		signature = append(signature, sum[:]...)
	}
	return slices.Concat(code, signature, []byte("Caml1999X034"))
}

func TestAdHocSignaturesAreRenewed(t *testing.T) {
	fat := func(thin []byte) []byte {
		header := make([]byte, 64)
		for i, v := range []uint32{machOFat, 1, 0, 0, 64, uint32(len(thin))} {
			binary.BigEndian.PutUint32(header[4*i:], v)
		}
		return append(header, thin...)
	}
	for _, wrap := range []func([]byte) []byte{slices.Clone[[]byte], fat} {
		moved, template := move("/home/one", "/b", wrap(machO(prefixOf("/home/one"), adHoc)))
		if !bytes.Equal(moved, wrap(machO(prefixOf("/b"), adHoc))) || template.Bound != "" {
			t.Errorf("the moved binary is not the one that a linker makes; bound %q", template.Bound)
		}
		if _, template := move("/home/one", "/b", wrap(machO(prefixOf("/home/one"), 0))); template.Bound == "" {
			t.Error("a binary signed with a certificate is not bound")
		}
	}
}

func FuzzScan(f *testing.F) {
	prefix := prefixOf("/home/one")
	f.Add(machO(prefix, adHoc))
	f.Add(append([]byte("Caml1999T034"), marshalled(f, words(10)+prefix)...))
	f.Add([]byte("\x1f\x8b\x08" + valueMagic + prefix))
	scanner := NewScanner(prefix)
	f.Fuzz(func(t *testing.T, data []byte) {
		template := scanner.Scan(slices.Clone(data))
		if bytes.Contains(template.Data, []byte(prefix)) {
			t.Error("the prefix is still there")
		}
		Fill(template.Data, template.Offsets, prefix)
	})
}
