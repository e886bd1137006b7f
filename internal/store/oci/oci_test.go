package oci

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func serve(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server
}

// open returns the repository team/cache of a server, with the given Docker configuration,
// in which HOST stands for the server's.
func open(t *testing.T, server *httptest.Server, dockerConfig string) *Repository {
	host := server.Listener.Addr().String()
	dir := t.TempDir()
	t.Setenv("DOCKER_CONFIG", dir)
	if err := os.WriteFile(filepath.Join(dir, "config.json"), []byte(strings.ReplaceAll(dockerConfig, "HOST", host)), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := Open(&url.URL{Scheme: "oci", Host: host, Path: "/team/cache"}, server.Client().Transport)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func read(body io.ReadCloser, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer body.Close()
	data, err := io.ReadAll(body)
	return string(data), err
}

func challenge(w http.ResponseWriter, realm string) {
	w.Header().Set("WWW-Authenticate", fmt.Sprintf(`Bearer realm=%q,service="toy"`, realm))
	w.WriteHeader(http.StatusUnauthorized)
}

func TestEachKindOfLoginGetsAToken(t *testing.T) {
	bin := t.TempDir()
	t.Setenv("PATH", bin)
	for name, script := range map[string]string{
		"password": `echo '{"Username":"ci","Secret":"from-helper"}'`,
		"refresh":  `echo '{"Username":"<token>","Secret":"from-helper"}'`,
		"empty":    `echo credentials not found in native keychain; exit 1`,
	} {
		if err := os.WriteFile(filepath.Join(bin, "docker-credential-"+name), []byte("#!/bin/sh\n"+script), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	var asked atomic.Int32
	tokens := serve(t, func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		if r.FormValue("service") != "toy" || r.FormValue("scope") != "repository:team/cache:pull" {
			t.Errorf("asked for %v", r.Form)
		}
		user, password, _ := r.BasicAuth()
		fmt.Fprintf(w, `{"token":"%s/%s/%s"}`, user, password, r.PostFormValue("refresh_token"))
	})
	registry := serve(t, func(w http.ResponseWriter, r *http.Request) {
		token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !ok {
			challenge(w, tokens.URL)
		}
		fmt.Fprint(w, token)
	})
	for config, want := range map[string]string{
		``:                                       "//",
		`{"auths":{"HOST":{"auth":"Y2k6YTpi"}}}`: "ci/a:b/",
		`{"auths":{"http://HOST/v2/":{"auth":"Y2k6YTpi"}}}`:       "ci/a:b/",
		`{"auths":{"other.example.org":{"auth":"Y2k6YTpi"}}}`:     "//",
		`{"auths":{"HOST":{"identitytoken":"renew"}}}`:            "//renew",
		`{"auths":{"HOST":{"registrytoken":"ready"}}}`:            "ready",
		`{"credsStore":"password"}`:                               "ci/from-helper/",
		`{"credsStore":"absent"}`:                                 "//",
		`{"credsStore":"empty"}`:                                  "//",
		`{"credsStore":"empty","credHelpers":{"HOST":"refresh"}}`: "//from-helper",
	} {
		asked.Store(0)
		r := open(t, registry, config)
		for range 2 {
			if got, err := read(r.Manifest(t.Context(), "tag")); err != nil || got != want {
				t.Errorf("%s: got %q, %v; want %q", config, got, err, want)
			}
		}
		if asked.Load() > 1 {
			t.Errorf("%s: the token was not used again", config)
		}
	}
}

func TestAnUploadRenewsItsTokenAndSurvivesABusyServer(t *testing.T) {
	var issued, requests atomic.Int32
	var stored atomic.Value
	registry := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/token":
			if !slices.Contains(r.URL.Query()["scope"], "repository:team/cache:pull,push") {
				t.Errorf("asked for %s", r.URL.RawQuery)
			}
			fmt.Fprintf(w, `{"access_token":"%d"}`, issued.Add(1))
		case requests.Add(1) == 1:
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusServiceUnavailable)
		case r.Header.Get("Authorization") != fmt.Sprint("Bearer ", issued.Load()):
			challenge(w, "http://"+r.Host+"/token")
		case r.Method == http.MethodPost:
			w.Header().Set("Location", "/upload?state=1")
			w.WriteHeader(http.StatusAccepted)
		default:
			body, _ := io.ReadAll(r.Body)
			stored.Store(r.URL.String() + " " + string(body))
			issued.Add(1) // the token expires
			w.WriteHeader(http.StatusCreated)
		}
	})
	r := open(t, registry, "")
	err := r.PushBlob(t.Context(), Descriptor{Digest: "sha256:00", Size: 4}, strings.NewReader("blob"))
	if err != nil || stored.Load() != "/upload?digest=sha256%3A00&state=1 blob" {
		t.Errorf("got %v, %v", stored.Load(), err)
	}
	err = r.PushManifest(t.Context(), "tag", []byte("{}"))
	if err != nil || stored.Load() != "/v2/team/cache/manifests/tag {}" {
		t.Errorf("got %v, %v", stored.Load(), err)
	}
}

func TestCredentialsStayWithTheRegistry(t *testing.T) {
	storage := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != "" || r.Method != http.MethodGet || r.URL.Path == "/token":
			t.Errorf("another server got %s %s with %q", r.Method, r.URL, r.Header.Get("Authorization"))
		case r.URL.Path == "/asks":
			challenge(w, "http://"+r.Host+"/token")
		case r.URL.Path == "/gone":
			w.WriteHeader(http.StatusNotFound)
		default:
			fmt.Fprint(w, "content")
		}
	})
	registry := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if _, _, ok := r.BasicAuth(); !ok {
			w.Header().Set("WWW-Authenticate", `Basic realm="toy"`)
			w.WriteHeader(http.StatusUnauthorized)
		} else if r.Method == http.MethodPost {
			w.Header().Set("Location", storage.URL+"/upload")
			w.WriteHeader(http.StatusAccepted)
		} else {
			http.Redirect(w, r, storage.URL+"/"+filepath.Base(r.URL.Path), http.StatusTemporaryRedirect)
		}
	})
	r := open(t, registry, `{"auths":{"HOST":{"auth":"Y2k6YTpi"}}}`)
	if got, err := read(r.Blob(t.Context(), "there")); err != nil || got != "content" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := read(r.Blob(t.Context(), "gone")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing blob gives %v", err)
	}
	if _, err := read(r.Blob(t.Context(), "asks")); !errors.Is(err, StatusError(http.StatusUnauthorized)) {
		t.Errorf("another server's challenge gives %v", err)
	}
	if err := r.PushBlob(t.Context(), Descriptor{Size: 1}, strings.NewReader("x")); err == nil {
		t.Error("an upload went to another server")
	}
}

func TestUnsafeTokenServersAreRefused(t *testing.T) {
	tokens := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("the token server was asked") })
	handler := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { challenge(w, tokens.URL) })

	secure := httptest.NewTLSServer(handler)
	defer secure.Close()
	r := open(t, secure, "")
	r.base.Scheme = "https"
	if _, err := read(r.Manifest(t.Context(), "tag")); err == nil || !strings.Contains(err.Error(), "its token server does not") {
		t.Errorf("without TLS: got %v", err)
	}

	r = open(t, serve(t, handler), "")
	r.base.Host = "localhost:" + r.base.Port() // so that the token server counts as another host
	if _, err := read(r.Manifest(t.Context(), "tag")); err == nil || !strings.Contains(err.Error(), "on this machine") {
		t.Errorf("on loopback: got %v", err)
	}
}

func TestParseChallenge(t *testing.T) {
	scheme, got := parseChallenge(`BEARER Realm="https://example.org/t?a=b", service=toy ,scope="repository:x:pull,push"`)
	want := map[string]string{"realm": "https://example.org/t?a=b", "service": "toy", "scope": "repository:x:pull,push"}
	if diff := cmp.Diff(want, got); scheme != "bearer" || diff != "" {
		t.Errorf("%s\n%s", scheme, diff)
	}
}
