package buildcache

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/store/relocate"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newPrefix makes an empty switch. Its path is short, so that it can be padded.
func newPrefix(t testing.TB, name string) string {
	t.Helper()
	base, err := os.MkdirTemp("/tmp", "")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(base) })
	prefix, padded := relocate.Prefix(filepath.Join(base, name))
	must(t, os.MkdirAll(filepath.Join(base, name, "_opam"), 0o755))
	if padded {
		must(t, os.Symlink(".", prefix))
	}
	return prefix
}

// tree is files by path. A value that starts with "->" is a link, and "@" is the prefix.
type tree map[string]string

func (files tree) in(prefix string) tree {
	placed := tree{}
	for path, text := range files {
		placed[path] = strings.ReplaceAll(text, "@", prefix)
	}
	return placed
}

func install(t testing.TB, prefix string, files tree) Build {
	t.Helper()
	for path, text := range files.in(prefix) {
		full := filepath.Join(prefix, path)
		must(t, os.MkdirAll(filepath.Dir(full), 0o755))
		if target, ok := strings.CutPrefix(text, "->"); ok {
			must(t, os.Symlink(target, full))
			continue
		}
		must(t, os.WriteFile(full, []byte(text), 0o644))
		if strings.HasPrefix(path, "bin/") {
			must(t, os.Chmod(full, 0o755))
		}
	}
	return Build{Prefix: prefix, Paths: slices.Collect(maps.Keys(files)), Metadata: []byte("lib: " + prefix + "/lib")}
}

func contents(t testing.TB, prefix string) tree {
	t.Helper()
	files := tree{}
	must(t, fs.WalkDir(os.DirFS(prefix), ".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() || relocate.IsLink(path) {
			return err
		}
		if target, err := os.Readlink(filepath.Join(prefix, path)); err == nil {
			files[path] = "->" + target
			return nil
		}
		data, err := os.ReadFile(filepath.Join(prefix, path))
		files[path] = string(data)
		return err
	}))
	return files
}

func sample() tree {
	return tree{
		"bin/tool": "#!@/bin/ocamlrun\n", "bin/alias": "->@/bin/tool", "lib/a/near": "->empty", "lib/a/empty": "",
		"lib/a/large": strings.Repeat("0123456789", mapFrom/9), "lib/a/large.exe": strings.Repeat("x", mapFrom-7) + "@@", // the first prefix spans two chunks
	}
}

func sampleKey() Key { return Key{"a.1", []Part{{Recipe, "", "r"}, {Dependency, "b", "1"}}} }

// warnings collects what a cache says.
func newCache(t testing.TB) (c *Cache, warnings *[]string) {
	warnings = new([]string)
	var mu sync.Mutex
	return &Cache{Dir: t.TempDir(), Warn: func(text string) {
		mu.Lock()
		defer mu.Unlock()
		*warnings = append(*warnings, text)
	}}, warnings
}

func store(t testing.TB, c *Cache, prefix string, files tree) *Result {
	t.Helper()
	result, err := c.Store(t.Context(), sampleKey(), install(t, prefix, files))
	must(t, err)
	return result
}

func restore(ctx context.Context, c *Cache, prefix string) (*Entry, error) {
	e, ok := c.Lookup(ctx, sampleKey(), prefix)
	if !ok {
		return nil, ErrUnusable
	}
	return e, e.Restore(ctx)
}

func TestRestoreEqualsABuildInPlace(t *testing.T) {
	c, warnings := newCache(t)
	first, second, third := newPrefix(t, "one"), newPrefix(t, "a/longer/path"), newPrefix(t, "3")
	stored := store(t, c, first, sample())
	if diff := cmp.Diff(sample().in(first), contents(t, first)); diff != "" {
		t.Errorf("storing changed the build: %s", diff)
	}
	// Nothing done to a switch reaches the cache.
	must(t, os.WriteFile(first+"/lib/a/large", []byte("edited"), 0o644))
	for _, prefix := range []string{second, third} {
		e, err := restore(t.Context(), c, prefix)
		must(t, err)
		if !maps.Equal(sample().in(prefix), contents(t, prefix)) {
			t.Errorf("%s has other files", prefix)
		}
		described, err := describe(t.Context(), sampleKey(), Build{Prefix: prefix, Paths: slices.Collect(maps.Keys(sample())), Metadata: []byte("lib: " + prefix + "/lib")})
		must(t, err)
		if diff := cmp.Diff(*described, e.Result); diff != "" || e.ContentID != stored.ContentID {
			t.Errorf("content ids %s and %s; %s", stored.ContentID, e.ContentID, diff)
		}
		if sum, err := Checksum(prefix + "/bin/tool"); err != nil || sum != e.Files[2].Checksum {
			t.Errorf("Checksum = %d, %v for %+v", sum, err, e.Files[2])
		}
		must(t, os.WriteFile(prefix+"/lib/a/large", []byte("edited"), 0o644))
	}
	if len(*warnings) > 0 {
		t.Error(*warnings)
	}
}

func TestALargeSignedBinaryIsSignedAgain(t *testing.T) {
	// One page of code, whose hash is the signature's last bytes.
	const page, hashAt = 2 * chunk, 2*chunk + 20 + 40
	words := func(order binary.ByteOrder, values ...uint32) string {
		data, _ := binary.Append(nil, order, values)
		return string(data)
	}
	c, _ := newCache(t)
	from, to := newPrefix(t, "one"), newPrefix(t, "two")
	code := words(binary.LittleEndian, 0xfeedfacf, 0, 0, 2, 1, 16, 0, 0, 0x1d, 16, page, 92) + from
	signature := words(binary.BigEndian, 0xfade0cc0, 92, 1, 0, 20, 0xfade0c02, 72, 0, 2, 40, 0, 0, 1, page, 32<<24|2<<16|20)
	store(t, c, from, tree{"f": code + strings.Repeat("x", page-len(code)) + signature + strings.Repeat("h", 32)})
	_, err := restore(t.Context(), c, to)
	must(t, err)
	got := contents(t, to)["f"]
	if sum := sha256.Sum256([]byte(got[:page])); !strings.Contains(got, to) || got[hashAt:] != string(sum[:]) {
		t.Errorf("the signature holds %x, want %x", got[hashAt:], sum)
	}
}

func TestContentIDTellsBuildsApart(t *testing.T) {
	seen := map[string]int{}
	for i, change := range []func(*Build){
		func(*Build) {},
		func(b *Build) { b.Metadata = nil },
		func(b *Build) { b.Paths = []string{"f"} },
		func(b *Build) { must(t, os.Chmod(b.Prefix+"/f", 0o755)) },
		func(b *Build) { must(t, os.WriteFile(b.Prefix+"/f", make([]byte, len(b.Prefix)), 0o644)) },
		func(b *Build) { must(t, errors.Join(os.Remove(b.Prefix+"/l"), os.Symlink("g", b.Prefix+"/l"))) },
		func(b *Build) {
			must(t, errors.Join(os.Remove(b.Prefix+"/l"), os.WriteFile(b.Prefix+"/l", []byte("f"), 0o755)))
		},
	} {
		b := install(t, newPrefix(t, "p"), tree{"f": "@", "l": "->f"})
		change(&b)
		result, err := describe(t.Context(), sampleKey(), b)
		must(t, err)
		if j, ok := seen[result.ContentID]; ok {
			t.Errorf("builds %d and %d have one content id", j, i)
		}
		seen[result.ContentID] = i
	}
}

func TestBuildsThatCannotMove(t *testing.T) {
	long := strings.Repeat("x", 110)
	for _, c := range []struct{ name, from, to, text string }{
		{"a part of a workshop's path", "one", "two", "/cache/opamxworkshop/lib"},
		{"from a long path", long, "two", "nothing"},
		{"to a long path", "one", long, "@"},
		{"from a path with a space", "o e", "two", "@"},
		{"to a path with a space", "one", "t o", "@"},
	} {
		t.Run(c.name, func(t *testing.T) {
			cache, _ := newCache(t)
			from, to := newPrefix(t, c.from), newPrefix(t, c.to)
			files := tree{"f": c.text}
			store(t, cache, from, files)
			if _, ok := cache.Lookup(t.Context(), sampleKey(), to); ok {
				t.Error("a hit in another project")
			}
			if why := cache.Explain(sampleKey()); len(why) != 1 || !strings.Contains(why[0], "path") {
				t.Errorf("the miss is explained by %q", why)
			}
			store(t, cache, to, files)
			for _, prefix := range []string{from, to} {
				must(t, os.Remove(prefix+"/f"))
				if _, err := restore(t.Context(), cache, prefix); err != nil || !maps.Equal(contents(t, prefix), files.in(prefix)) {
					t.Errorf("%s gets %v, %v", prefix, contents(t, prefix), err)
				}
			}
		})
	}
}

func TestTheFirstBuildOfAKeyStays(t *testing.T) {
	c, _ := newCache(t)
	first, second := store(t, c, newPrefix(t, "1"), tree{"f": "first"}), store(t, c, newPrefix(t, "2"), tree{"f": "other"})
	prefix := newPrefix(t, "3")
	e, ok := c.Lookup(t.Context(), sampleKey(), prefix)
	if !ok || e.ContentID != first.ContentID || second.ContentID == first.ContentID {
		t.Fatalf("found %+v; the builds are %s and %s", e, first.ContentID, second.ContentID)
	}
	// If another takes its place after the lookup, that is not restored under the first one's id.
	stored, _ := c.Find(sampleKey(), prefix)
	_, err := c.Remove(stored)
	must(t, err)
	store(t, c, newPrefix(t, "4"), tree{"f": "other"})
	if err := e.Restore(t.Context()); !errors.Is(err, ErrUnusable) {
		t.Errorf("Restore = %v", err)
	}
	if _, ok := c.Find(sampleKey(), prefix); !ok {
		t.Error("the sound entry was evicted")
	}
}

func TestDamageIsNeverRestored(t *testing.T) {
	damages := map[string]func([]byte) []byte{
		"flipped":   func(data []byte) []byte { data[len(data)/2] ^= 1; return data },
		"truncated": func(data []byte) []byte { return data[:len(data)-1] },
		"extended":  func(data []byte) []byte { return append(data, ' ') },
		"deleted":   func([]byte) []byte { return nil },
	}
	for name, damage := range damages {
		for _, file := range []string{manifestName, "0", "1"} {
			t.Run(name+" "+file, func(t *testing.T) {
				c, warnings := newCache(t)
				files := tree{"a": strings.Repeat("plain", cloneFrom), "b": "in @", "c": "->a"}
				store(t, c, newPrefix(t, "one"), files)
				prefix := newPrefix(t, "two")
				stored, _ := c.Find(sampleKey(), prefix)
				path := filepath.Join(stored.dir, file)
				data, err := os.ReadFile(path)
				must(t, errors.Join(err, os.Remove(path)))
				if data = damage(data); data != nil {
					must(t, os.WriteFile(path, data, 0o644))
				}

				if err := c.Read(t.Context(), stored, nil); !errors.As(err, new(Damage)) {
					t.Errorf("Read = %v", err)
				}
				if _, err := restore(t.Context(), c, prefix); !errors.Is(err, ErrUnusable) || len(contents(t, prefix)) > 0 || len(*warnings) != 1 {
					t.Errorf("restoring gave %v, left %d files and warned %q", err, len(contents(t, prefix)), *warnings)
				}
				store(t, c, newPrefix(t, "three"), files)
				_, err = restore(t.Context(), c, prefix)
				must(t, err)
			})
		}
	}
}

func TestRestoreOverwritesNothingAndFollowsNoLink(t *testing.T) {
	outside := t.TempDir()
	for _, there := range []tree{{"lib/a/large": "theirs"}, {"bin/alias": "theirs"}, {"lib": "->" + outside}, {"bin/tool": "->" + outside + "/new"}} {
		c, _ := newCache(t)
		store(t, c, newPrefix(t, "one"), sample())
		prefix := newPrefix(t, "two")
		install(t, prefix, there)
		if _, err := restore(t.Context(), c, prefix); !errors.Is(err, fs.ErrExist) || !maps.Equal(contents(t, prefix), there) || len(contents(t, outside)) > 0 {
			t.Errorf("over %v: %v", there, err)
		}
		if _, ok := c.Find(sampleKey(), prefix); !ok {
			t.Error("the entry was evicted")
		}
	}
}

func TestWhatCannotBeStoredIsOneWarning(t *testing.T) {
	c, warnings := newCache(t)
	b := install(t, newPrefix(t, "one"), tree{"f": ""})
	must(t, syscall.Mkfifo(b.Prefix+"/pipe", 0o644))
	b.Paths = append(b.Paths, "pipe")
	result, err := c.Store(t.Context(), sampleKey(), b)
	if _, cached := c.Find(sampleKey(), b.Prefix); err != nil || len(result.Files) != 2 || cached || len(*warnings) != 1 {
		t.Errorf("with a pipe: %v, cached %v, %q", err, cached, *warnings)
	}

	c, warnings = newCache(t)
	must(t, os.WriteFile(c.Root(), nil, 0o644))
	if first, second := store(t, c, newPrefix(t, "1"), tree{"f": "@"}), store(t, c, newPrefix(t, "2"), tree{"f": "@"}); first.ContentID != second.ContentID || len(*warnings) != 1 {
		t.Errorf("with no room: %q", *warnings)
	}
}

func TestManyUsersBesideAPrune(t *testing.T) {
	c, warnings := newCache(t)
	ctx, stop := context.WithCancel(t.Context())
	var pruner, users sync.WaitGroup
	pruner.Go(func() {
		for ctx.Err() == nil {
			entries, _ := c.List()
			for _, entry := range entries {
				if _, err := c.Remove(entry); err != nil {
					t.Error(err)
				}
			}
		}
	})
	for user := range 8 {
		users.Go(func() {
			for round := range 15 {
				prefix := newPrefix(t, "p")
				e, err := restore(t.Context(), c, prefix)
				if errors.Is(err, ErrUnusable) {
					stamp := fmt.Sprint(user, round)
					store(t, c, prefix, tree{"a": stamp, "b": stamp, "lib/c": "@"})
				}
				got := contents(t, prefix)
				if err != nil && !errors.Is(err, ErrUnusable) || got["a"] == "" || got["a"] != got["b"] || got["lib/c"] != prefix {
					t.Errorf("got %v from %v, %v", got, e, err)
				}
			}
		})
	}
	users.Wait()
	stop()
	pruner.Wait()
	if len(*warnings) > 0 {
		t.Error(*warnings)
	}
}

func TestAnEntryInUseIsNotRemoved(t *testing.T) {
	c, _ := newCache(t)
	store(t, c, newPrefix(t, "one"), tree{"f": "text"})
	entries, err := c.List()
	must(t, err)
	must(t, c.Read(t.Context(), entries[0], func(string) error {
		if removed, err := c.Remove(entries[0]); removed || err != nil {
			t.Errorf("Remove = %v, %v", removed, err)
		}
		return nil
	}))
}
