package buildcache

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"strings"
	"testing"
)

func hostileManifests() []string {
	link := fmt.Sprintf(`"mode":%d,"link":"elsewhere"`, fs.ModeSymlink|0o777)
	folder := fmt.Sprintf(`"mode":%d`, fs.ModeDir|0o755)
	var bodies []string
	for _, files := range []string{
		`{"path":"../x"}`, `{"path":"/x"}`, `{"path":"."}`, `{"path":""}`, `{"path":"a/b"}`,
		`{"path":"a",` + folder + `},{"path":"a/../../x"}`,
		`{"path":"a",` + link + `},{"path":"a/x"}`,
		`{"path":"a",` + folder + `},{"path":"a",` + link + `}`,
		fmt.Sprintf(`{"path":"a","mode":%d}`, fs.ModeSetuid|0o755),
		fmt.Sprintf(`{"path":"a","mode":%d}`, fs.ModeDevice|0o644),
		`{"path":"a","size":-1}`, `{"path":"a","size":200,"offsets":[91]}`, `{"path":"a","size":200,"offsets":[-1]}`,
		`{"path":"a",` + link + `,"offsets":[0]}`,
	} {
		bodies = append(bodies, `{"prefix-length":110,"files":[`+files+`]}`)
	}
	return append(bodies, `{"prefix-length":110,"metadata-offsets":[0]}`, `[`)
}

func TestManifestsThatLeaveThePrefixAreRefused(t *testing.T) {
	for _, body := range hostileManifests() {
		if _, err := parseManifest([]byte(body)); err == nil {
			t.Errorf("accepted %s", body)
		}
	}
}

func FuzzManifest(f *testing.F) {
	for _, body := range hostileManifests() {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if m, err := parseManifest(body); err == nil {
			for _, file := range m.result(strings.Repeat("p", 110)).Files {
				if !fs.ValidPath(file.Path) {
					t.Errorf("accepted the path %q", file.Path)
				}
			}
		}
	})
}

// receiveSample offers the frozen sample as the build of key.
func receiveSample(t *testing.T, c *Cache, key Key) bool {
	return c.Receive(key, key.Sum(), false, func(dir string) bool {
		must(t, os.CopyFS(dir, os.DirFS("testdata/format-1")))
		return true
	})
}

func TestFormat1IsStillRead(t *testing.T) {
	c, _ := newCache(t)
	receiveSample(t, c, sampleKey())
	prefix := newPrefix(t, "one")
	e, err := restore(t.Context(), c, prefix)
	must(t, err)
	want := tree{"bin/alias": "->@/bin/tool", "bin/tool": "->../lib/a", "lib/a": "text\n"}
	if got := contents(t, prefix); !maps.Equal(got, want.in(prefix)) {
		t.Errorf("got %v", got)
	}
	if again, err := describe(t.Context(), sampleKey(), install(t, newPrefix(t, "two"), want)); err != nil || again.ContentID != e.ContentID {
		t.Errorf("the content id has changed: %v", err)
	}
}

func TestAPulledBuildOfAnotherKeyIsRefused(t *testing.T) {
	c, warnings := newCache(t)
	receiveSample(t, c, fullKey())
	if _, hit := c.Lookup(t.Context(), fullKey(), newPrefix(t, "one")); hit || len(*warnings) == 0 {
		t.Errorf("hit %v, warnings %q", hit, *warnings)
	}
}
