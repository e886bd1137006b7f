package reposerver

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/opam"
)

const sampleKey = "opamx1-SAMPLE"

// sample serves a copy of a folder of format 1, which holds quill.1.0.
func sample(t *testing.T, o Options) (*Server, string) {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format-1")))
	s, err := Open(t.Context(), dir, o, ui.Discard())
	check(t, err)
	t.Cleanup(s.Close)
	return s, dir
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func answer(s *Server, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w
}

func get(s *Server, path string) *httptest.ResponseRecorder {
	return answer(s, httptest.NewRequest(http.MethodGet, path, nil))
}

// uploadOf is a sound upload, of unstated length.
func uploadOf(t *testing.T, name, version, key string) *http.Request {
	t.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	p := &opam.Package{Name: name, Version: opam.Version(version), Synopsis: "A", Maintainer: []string{"dev@example.org"}}
	check(t, (&Result{}).writeForm(t.Context(), form, "testdata/format-1/packages", p))
	r := httptest.NewRequest(http.MethodPut, apiRoot+"/packages/"+name+"/"+version, io.MultiReader(&body))
	r.Header = http.Header{"Authorization": {"Bearer sesame"}, "Content-Type": {form.FormDataContentType()}, keyHeader: {key}}
	return r
}

func TestRoutes(t *testing.T) {
	s, dir := sample(t, Options{})
	check(t, os.Symlink("../.opamx-server/keys/quill", filepath.Join(dir, "cache", "link")))
	for path, want := range map[string]string{
		"/api/v1":                        `{"uploads":false,"max_upload_bytes":268435456}`,
		"/api/v1/packages":               `{"packages":[{"name":"quill","synopsis":"Writes letters","versions":["1.0"]}]}`,
		"/api/v1/packages/quill":         `"versions":["1.0"]`,
		"/api/v1/packages/quill/1.0":     `"archive":"https://opam.example.org/archives/quill.1.0.tar.gz","checksums":["sha256=`,
		"/repo":                          "archive-mirrors",
		"/packages/quill/quill.1.0/opam": "Writes letters",
		"/archives/quill.1.0.tar.gz":     "sample",

		"/api/v1/packages/ink": "", "/api/v1/packages/quill/2": "", "/archives/quill.tar.gz": "", "/packages/quill": "", "/cache/": "",
		"/.opamx-server/keys/quill": "", "/cache/link": "", "/packages/..%2F.opamx-server/keys/quill": "",
	} {
		w := get(s, path)
		if want == "" && w.Code != http.StatusNotFound || want != "" && (w.Code != http.StatusOK || !strings.Contains(w.Body.String(), want)) {
			t.Errorf("%s: %d %s", path, w.Code, w.Body)
		}
	}
}

func TestFormat1KeysStillOpen(t *testing.T) {
	s, _ := sample(t, Options{Token: "sesame", URL: "https://opam.example.org/team/"})
	if w := answer(s, uploadOf(t, "quill", "2", "opamx1-OTHER")); w.Code != http.StatusForbidden {
		t.Errorf("another key: %d %s", w.Code, w.Body)
	}
	w := answer(s, uploadOf(t, "quill", "2", sampleKey))
	if body := w.Body.String(); w.Code != http.StatusCreated || strings.Contains(body, `"key"`) || !strings.Contains(body, "https://opam.example.org/team/archives/quill.2.tar.gz") {
		t.Errorf("the key: %d %s", w.Code, body)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	_, dir := sample(t, Options{})
	check(t, os.WriteFile(filepath.Join(dir, privateFolder, "format.json"), []byte(`{"version": 2}`), 0o644))
	if _, err := Open(t.Context(), dir, Options{}, ui.Discard()); fault.HintOf(err) != "upgrade opamx" {
		t.Errorf("got %v", err)
	}
}

func TestIndexFollowsTheFolder(t *testing.T) {
	s, dir := sample(t, Options{})
	again := httptest.NewRequest(http.MethodGet, "/index.tar.gz", nil)
	again.Header.Set("If-None-Match", get(s, "/index.tar.gz").Header().Get("ETag"))
	if code := answer(s, again).Code; code != http.StatusNotModified {
		t.Errorf("unchanged: %d", code)
	}
	check(t, os.WriteFile(filepath.Join(dir, "packages/quill/quill.1.0/opam"), []byte(`synopsis: "Edited"`), 0o644))
	s.store.scanned = time.Time{}
	if code := answer(s, again).Code; code != http.StatusOK || !strings.Contains(get(s, "/").Body.String(), "Edited") {
		t.Errorf("edited: %d", code)
	}
}

func TestOnlyOneOfManyClaimsAName(t *testing.T) {
	s, dir := sample(t, Options{Token: "sesame"})
	var wg sync.WaitGroup
	var taken atomic.Int32
	for version := range strings.FieldsSeq("1 1 2 3 4 5") {
		r := uploadOf(t, "ink", version, "")
		wg.Go(func() {
			if answer(s, r).Code == http.StatusCreated {
				taken.Add(1)
			}
		})
	}
	wg.Wait()
	if versions, _ := os.ReadDir(filepath.Join(dir, "packages", "ink")); taken.Load() != 1 || len(versions) != 1 {
		t.Errorf("%d uploads were taken, leaving %v", taken.Load(), versions)
	}
}

func TestKeyLeftByACrashClaimsNothing(t *testing.T) {
	s, dir := sample(t, Options{Token: "sesame"})
	check(t, errors.Join(os.WriteFile(s.store.private("keys", "ink"), hashOf("lost"), 0o600), os.Mkdir(filepath.Join(dir, "packages", "ink"), 0o755)))
	if w := answer(s, uploadOf(t, "ink", "1", "")); !strings.Contains(w.Body.String(), `"key":"opamx1-`) {
		t.Errorf("%d %s", w.Code, w.Body)
	}
}

func TestFailedCommitLeavesNothing(t *testing.T) {
	s, dir := sample(t, Options{Token: "sesame"})
	check(t, os.WriteFile(filepath.Join(dir, "packages", "ink"), nil, 0o644))
	w := answer(s, uploadOf(t, "ink", "1", ""))
	blobs, _ := filepath.Glob(dir + "/cache/*/*/*")
	private, _ := filepath.Glob(s.store.private("*", "*"))
	if w.Code != http.StatusInternalServerError || strings.Contains(w.Body.String(), dir) || len(blobs) != 1 || len(private) != 1 {
		t.Errorf("%d %s, leaving %q %q", w.Code, w.Body, blobs, private)
	}
}

func TestSizeIsBoundWithoutAStatedLength(t *testing.T) {
	s, _ := sample(t, Options{Token: "sesame", MaxUploadBytes: 500})
	if w := answer(s, uploadOf(t, "ink", "1", "")); w.Code != http.StatusRequestEntityTooLarge {
		t.Errorf("%d %s", w.Code, w.Body)
	}
}

func TestStalledUploadIsEnded(t *testing.T) {
	s, _ := sample(t, Options{Token: "sesame", Timeout: 500 * time.Millisecond})
	listener, err := Listen("127.0.0.1:0", "", "")
	check(t, err)
	go func() { _ = s.Serve(t.Context(), listener) }()
	silent, never := io.Pipe()
	defer never.Close()
	r, err := http.NewRequest(http.MethodPut, listener.URL+apiRoot+"/packages/ink/1", silent)
	check(t, err)
	r.Header = uploadOf(t, "ink", "1", "").Header
	response, err := http.DefaultClient.Do(r)
	check(t, err)
	defer response.Body.Close()
	if left, _ := os.ReadDir(s.store.private("uploads")); response.StatusCode != http.StatusBadRequest || len(left) > 0 {
		t.Errorf("%s, leaving %v", response.Status, left)
	}
}

func TestSecretsFollowNoRedirect(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/elsewhere" {
			t.Error("the redirect was followed")
		}
		http.Redirect(w, r, "/elsewhere", http.StatusFound)
	}))
	defer server.Close()
	body, err := os.Open("testdata/format-1/repo")
	check(t, err)
	defer body.Close()
	target, _ := url.Parse(server.URL)
	if _, err := send(t.Context(), target, http.Header{}, body); err == nil || !strings.Contains(err.Error(), "302") {
		t.Errorf("got %v", err)
	}
}
