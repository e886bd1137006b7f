package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

func TestPassingTroubleIsRetried(t *testing.T) {
	var turn atomic.Int64
	h := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		switch turn.Add(1) {
		case 1:
			w.WriteHeader(http.StatusBadGateway)
		case 2:
			w.Header().Set("Retry-After", "0")
			w.WriteHeader(http.StatusTooManyRequests)
		case 3:
			w.Header().Set("Content-Length", "100")
			_, _ = io.WriteString(w, "cut off")
		default:
			w.Header().Set("Content-Encoding", "gzip") // as some hosts label every .tar.gz
			_, _ = io.WriteString(w, content)
		}
	})
	c := newClient(t)
	var progress string
	c.Progress = func(url string, done, total int64) { progress = fmt.Sprint(url, " ", done, total) }
	wantFile(t, c, opam.Source{URL: h.URL, Checksums: sums(content)}, content)
	if progress != h.URL+" 15 15" {
		t.Errorf("the last progress was %q", progress)
	}
}

func TestLimits(t *testing.T) {
	for _, c := range []struct {
		want     string
		requests int64
		handle   http.HandlerFunc
	}{
		{"HTTP 403 Forbidden", 1, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) }},
		{"HTTP 503", 1 + retries, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }},
		{"more redirects than the limit", 1 + limits.Redirects, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) }},
		{"limit of 8 GiB", 1, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", strconv.Itoa(limits.DownloadBytes+1))
		}},
	} {
		h := serve(t, c.handle)
		_, err := newClient(t).File(t.Context(), opam.Source{URL: h.URL, Checksums: sums(content)})
		wantFailure(t, err, c.want)
		if h.requests.Load() != c.requests {
			t.Errorf("%s after %d requests", c.want, h.requests.Load())
		}
	}
}

func TestAStalledHostIsGivenUp(t *testing.T) {
	h := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/body" {
			_ = http.NewResponseController(w).Flush()
		}
		<-r.Context().Done()
	})
	c := newClient(t, h.URL)
	c.web.stall = 200 * time.Millisecond
	for range 2 {
		_, err := c.File(t.Context(), opam.Source{URL: h.URL + "/body", Checksums: sums(content)})
		wantFailure(t, err, h.URL+": ", "/body: ")
	}
	if h.requests.Load() > 3 {
		t.Errorf("%d requests: the mirror was asked again", h.requests.Load())
	}
}

func TestCancellingIsNotAFailedDownload(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	h := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	if _, err := newClient(t).File(ctx, opam.Source{URL: h.URL, Checksums: sums(content)}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCredentialsGoToTheirHostAlone(t *testing.T) {
	testenv.Isolate(t)
	storage := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization")+r.Referer() == "" {
			_, _ = io.WriteString(w, content)
		}
	})
	private := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch _, password, _ := r.BasicAuth(); {
		case password != "hunter2":
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/moved":
			w.Header().Set("Location", "http://"+r.Host+"/a")
			w.WriteHeader(http.StatusFound)
		case r.URL.Path == "/a":
			http.Redirect(w, r, storage.URL, http.StatusFound)
		default:
			_, _ = io.WriteString(w, "login works")
		}
	})
	login := strings.Replace(private.URL, "://", "://me:hunter2@", 1)
	c := newClient(t, login)
	var said strings.Builder
	c.Progress = func(url string, _, _ int64) { said.WriteString(url) }
	source := pin(t, c, login+"/moved?token=hunter2")
	if source.URL != private.URL+"/moved" || source.Checksums[0] != sums(content)[1] {
		t.Errorf("pinned as %v", source)
	}
	_, err := c.File(t.Context(), opam.Source{URL: login + "/b?token=hunter2", Checksums: sums("other")})
	wantFailure(t, err, private.URL+"/b: wrong")
	if strings.Contains(err.Error()+said.String()+stored(c.CacheDir), "hunter2") {
		t.Errorf("the password is in %v, %s or %s", err, said.String(), stored(c.CacheDir))
	}

	if err := os.WriteFile(os.Getenv("NETRC"), []byte("machine 127.0.0.1 login me password hunter2"), 0o600); err != nil {
		t.Fatal(err)
	}
	wantFile(t, newClient(t), opam.Source{URL: private.URL}, "login works")
}

const netrcSample = `# a comment
machine a login one password 1
macdef init
  machine b login wrong

machine b
  login two
  password "2"
default login any password 3
`

func TestNetrc(t *testing.T) {
	for host, want := range map[string]string{"a": "one1true", "B": "two2true", "c": "false"} {
		if user, password, found := netrcLogin(netrcSample, host); user+password+strconv.FormatBool(found) != want {
			t.Errorf("%s has %q, %q, %v", host, user, password, found)
		}
	}
}

func FuzzNetrc(f *testing.F) {
	f.Add(netrcSample)
	f.Fuzz(func(t *testing.T, text string) {
		if user, password, found := netrcLogin(text, "b"); !found && user+password != "" {
			t.Errorf("took %q and %q from another host", user, password)
		}
	})
}

func TestTLSIsGivenUpOnlyWithAChecksum(t *testing.T) {
	first, _ := http.NewRequest(http.MethodGet, "https://example.invalid", nil)
	next, _ := http.NewRequest(http.MethodGet, "http://example.invalid", nil)
	if checkRedirect(next, []*http.Request{first}) == nil {
		t.Error("followed with no checksum")
	}
	if err := checkRedirect(next.WithContext(context.WithValue(t.Context(), verifiedKey{}, true)), []*http.Request{first}); err != nil {
		t.Error(err)
	}
}
