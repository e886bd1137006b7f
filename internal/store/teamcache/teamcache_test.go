package teamcache

import (
	"archive/tar"
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aead.dev/minisign"
	"github.com/klauspost/compress/zstd"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newKey(t testing.TB) minisign.PrivateKey {
	_, key, err := minisign.GenerateKey(rand.Reader)
	must(t, err)
	return key
}

func open(t *testing.T, location string, trusted ...minisign.PrivateKey) *Remote {
	t.Helper()
	r, err := Open(location)
	must(t, err)
	r.Timeout = time.Minute
	for _, key := range trusted {
		r.Trusted = append(r.Trusted, publicKey(key))
	}
	return r
}

func push(t *testing.T, r *Remote, id, text string, key minisign.PrivateKey) {
	t.Helper()
	dir := t.TempDir()
	must(t, errors.Join(os.WriteFile(dir+"/manifest", []byte(text), 0o644), os.WriteFile(dir+"/.DS_Store", nil, 0o644)))
	_, err := r.Push(t.Context(), id, dir, Label{}, key)
	must(t, err)
}

// pull returns the text that push gave the entry.
func pull(t *testing.T, r *Remote, id string) (string, error) {
	t.Helper()
	dir := t.TempDir()
	offer, err := r.Look(t.Context(), id)
	if err == nil {
		err = r.Pull(t.Context(), offer, dir, nil)
	}
	if entries, _ := os.ReadDir(dir); err != nil && len(entries) > 0 || len(entries) > 1 {
		t.Errorf("after %v the folder holds %v", err, entries)
	}
	text, _ := os.ReadFile(dir + "/manifest")
	return string(text), err
}

func serve(t *testing.T, handler http.HandlerFunc) (address string) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func TestAFolderIsReadDirectlyOrOverHTTP(t *testing.T) {
	dir, key := t.TempDir(), newKey(t)
	push(t, open(t, dir), "a", "text", key)
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user+password+r.URL.RawQuery != "upt=1" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		http.StripPrefix("/sub", http.FileServer(http.Dir(dir))).ServeHTTP(w, r)
	})
	for _, location := range []string{dir, "file://" + dir, "http://u:p@" + address + "/sub/?t=1"} {
		r := open(t, location, newKey(t), key)
		if text, err := pull(t, r, "a"); err != nil || text != "text" {
			t.Errorf("%s gives %q, %v", r, text, err)
		}
		if _, err := pull(t, r, "b"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s gives %v for an entry that it lacks", r, err)
		}
	}
}

func TestOnlyAuthenticEntriesAreTaken(t *testing.T) {
	key := newKey(t)
	edit := func(t *testing.T, dir, pattern string, change func([]byte) []byte) {
		paths, _ := filepath.Glob(filepath.Join(dir, "v1", pattern))
		data, err := os.ReadFile(paths[0])
		must(t, errors.Join(err, os.WriteFile(paths[0], change(data), 0o644)))
	}
	borrow := func(t *testing.T, dir string) {
		push(t, open(t, dir), "b", "another build", key)
		must(t, os.Rename(filepath.Join(dir, signaturePath("b")), filepath.Join(dir, signaturePath("a"))))
	}
	for name, c := range map[string]struct {
		spoil func(t *testing.T, dir string)
		want  string
	}{
		"unsigned":  {func(t *testing.T, dir string) { edit(t, dir, "*.minisig", func([]byte) []byte { return nil }) }, "not signed"},
		"untrusted": {func(t *testing.T, dir string) { push(t, open(t, dir), "a", "text", newKey(t)) }, "not trusted"},
		"altered": {func(t *testing.T, dir string) {
			edit(t, dir, "*.zst", func(data []byte) []byte { data[20] ^= 1; return data })
		}, "does not match"},
		"extended": {func(t *testing.T, dir string) {
			edit(t, dir, "*.zst", func(data []byte) []byte { return append(data, 0) })
		}, "does not match"},
		"another entry's": {borrow, "for something else"},
		"another entry's, relabelled": {func(t *testing.T, dir string) {
			borrow(t, dir)
			edit(t, dir, "a.minisig", func(data []byte) []byte { return bytes.Replace(data, []byte("id=b"), []byte("id=a"), 1) })
		}, "does not match"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			push(t, open(t, dir), "a", "text", key)
			c.spoil(t, dir)
			if _, err := pull(t, open(t, dir, key), "a"); !errors.As(err, new(Refusal)) || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want a refusal: %s", err, c.want)
			}
		})
	}
}

func TestArchivesCannotLeaveTheirFolder(t *testing.T) {
	outside := t.TempDir()
	for _, headers := range [][]tar.Header{
		{{Name: "../x"}}, {{Name: outside + "/x"}}, {{Name: "a/b"}}, {{Name: "1"}, {Name: "1"}},
		{{Name: "1", Typeflag: tar.TypeSymlink, Linkname: outside + "/x"}, {Name: "1"}},
		{{Name: "1", Typeflag: tar.TypeLink, Linkname: "../x"}},
	} {
		var archive bytes.Buffer
		compressor, _ := zstd.NewWriter(&archive)
		w := tar.NewWriter(compressor)
		for _, header := range headers {
			must(t, w.WriteHeader(&header))
		}
		must(t, errors.Join(w.Close(), compressor.Close()))
		dir, err := os.MkdirTemp(outside, "")
		must(t, err)
		err = new(unpacker).unpack(&archive, dir)
		if _, statErr := os.Lstat(outside + "/x"); err == nil || statErr == nil {
			t.Errorf("%+v: %v", headers, err)
		}
	}
}

func TestASilentServerIsAbandoned(t *testing.T) {
	address := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	for _, location := range []string{"http://" + address, "oci://" + address + "/cache"} {
		r := open(t, location)
		r.Timeout = 20 * time.Millisecond
		if _, err := pull(t, r, "a"); err == nil || !strings.Contains(err.Error(), "next to nothing") {
			t.Errorf("%s gives %v", r, err)
		}
	}
}

func TestErrorsHoldNoCredentials(t *testing.T) {
	const secret = "hunter2"
	echo := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		w.Header().Set("WWW-Authenticate", `Basic realm="x"`)
		w.WriteHeader(http.StatusUnauthorized)
		fmt.Fprintf(w, `{"errors":[{"code":"DENIED","message":%q}]}`, password+r.URL.String())
	})
	loop := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/again?signed="+secret, http.StatusFound)
	})
	docker := t.TempDir()
	t.Setenv("DOCKER_CONFIG", docker)
	malformed := base64.StdEncoding.EncodeToString([]byte(secret))
	must(t, os.WriteFile(docker+"/config.json", fmt.Appendf(nil, `{"auths":{%q:{"auth":%q}}}`, echo, malformed), 0o600))

	for _, location := range []string{
		"http://u:" + secret + "@" + echo, "http://" + secret + "@" + loop, "http://" + echo + "?k=" + secret, "http://" + loop,
		"oci://u:" + secret + "@" + echo + "/cache", "oci://" + echo + "/cache", "oci://" + loop + "/cache",
		"http://u:" + secret + "/@" + echo, "ftp://u:" + secret + "@" + echo, "oci://u:" + secret + "@" + echo + "/UPPER",
	} {
		r, err := Open(location)
		text := fmt.Sprint(err)
		if err == nil {
			r.Timeout = time.Minute
			_, err = pull(t, r, "a")
			_, pushErr := r.Push(t.Context(), "a", t.TempDir(), Label{}, newKey(t))
			text = fmt.Sprint(r, err, pushErr)
		}
		if err == nil || strings.Contains(text, secret) || strings.Contains(text, malformed) {
			t.Errorf("%s gives: %s", location, text)
		}
	}
}

func TestKeysAreReadWithOrWithoutTheirComment(t *testing.T) {
	key := newKey(t)
	secret, _ := key.MarshalText()
	public, _ := publicKey(key).MarshalText()
	for _, line := range []int{0, 1} {
		from := func(text []byte) string { return strings.Join(strings.Split(string(text), "\n")[line:], "\n") + "\n" }
		if got, err := ParseSecretKey([]byte(from(secret)), ""); err != nil || !got.Equal(key) {
			t.Errorf("the secret key from line %d: %v", line, err)
		}
		if got, err := ParsePublicKey(from(public)); err != nil || !got.Equal(publicKey(key)) {
			t.Errorf("the public key from line %d: %v", line, err)
		}
	}
	if _, err := ParseSecretKey(public, ""); err == nil {
		t.Error("a public key passes for a secret one")
	}
}

func TestFormat1IsStillRead(t *testing.T) {
	dir, err := filepath.Abs("testdata/format-1")
	must(t, err)
	key, err := minisign.PublicKeyFromFile(dir + "/key.pub")
	must(t, err)
	r := open(t, dir)
	r.Trusted = append(r.Trusted, key)
	if text, err := pull(t, r, "a"); err != nil || text != "text" {
		t.Errorf("got %q, %v", text, err)
	}
}

func FuzzClaim(f *testing.F) {
	f.Add(claim{"a", strings.Repeat("0", 64), 1, Label{"c", "gcc>=12"}}.String())
	f.Add(claim{"a", "../" + strings.Repeat("0", 61), 1, Label{}}.String())
	f.Fuzz(func(t *testing.T, text string) {
		if c, ok := parseClaim(text); ok && filepath.Dir(archivePath(c)) != "v1" {
			t.Errorf("%q leads to %s", text, archivePath(c))
		}
	})
}
