package teamcache

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path"
	"strings"
	"sync"
	"testing"
	"time"
)

// toyRegistry keeps what is pushed. It answers the first request of each kind with trouble, if that is set.
type toyRegistry struct {
	trouble int

	mu       sync.Mutex
	stored   map[string]string
	requests map[string]int
}

func (s *toyRegistry) open(t *testing.T) string {
	s.stored, s.requests = map[string]string{}, map[string]int{}
	return "oci://" + serve(t, s.handle) + "/cache"
}

func (s *toyRegistry) handle(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	body, _ := io.ReadAll(r.Body)
	kind, name := r.Method+" "+path.Base(path.Dir(r.URL.Path)), path.Base(r.URL.Path)
	s.requests[kind]++
	data, found := s.stored[name]
	switch {
	case s.trouble != 0 && s.requests[kind] == 1:
		w.WriteHeader(s.trouble)
	case r.Method == http.MethodPost:
		w.Header().Set("Location", "/upload/1")
		w.WriteHeader(http.StatusAccepted)
	case r.Method == http.MethodPut:
		if digest := r.URL.Query().Get("digest"); digest != "" {
			name = digest
		}
		s.stored[name] = string(body)
		w.WriteHeader(http.StatusCreated)
	case kind == "GET tags":
		fmt.Fprint(w, `{"name":"cache","tags":["v1-a"]}`)
	case found:
		fmt.Fprint(w, data)
	default:
		w.WriteHeader(http.StatusNotFound)
	}
}

func TestEveryRequestIsSentAgainAfterAPassingFailure(t *testing.T) {
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusTooManyRequests} {
		t.Run(http.StatusText(status), func(t *testing.T) {
			t.Parallel()
			server, key := &toyRegistry{trouble: status}, newKey(t)
			r := open(t, server.open(t), key)
			push(t, r, "a", "text", key)
			if text, err := pull(t, r, "a"); err != nil || text != "text" {
				t.Errorf("got %q, %v", text, err)
			}
			if !strings.Contains(server.stored["v1-a"], createdAnnotation) {
				t.Errorf("the entry has no date: %s", server.stored["v1-a"])
			}
		})
	}
}

func TestALongRateLimitIsNamed(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "3600")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	for _, location := range []string{"http://" + address, "oci://" + address + "/cache"} {
		r := open(t, location)
		r.RateLimited = func(time.Duration) { t.Error("it waits") }
		if _, err := pull(t, r, "a"); err == nil || !strings.Contains(err.Error(), "rate limit") || !strings.Contains(err.Error(), "1h") {
			t.Errorf("%s gives %v", r, err)
		}
	}
}

func TestOnlyTheFirstMissCostsRequests(t *testing.T) {
	server, key := &toyRegistry{}, newKey(t)
	r := open(t, server.open(t), key)
	push(t, r, "a", "text", key)
	for i := range 20 {
		if _, err := pull(t, r, fmt.Sprint(i)); !errors.Is(err, fs.ErrNotExist) {
			t.Fatal(err)
		}
	}
	if _, err := pull(t, r, "a"); err != nil || server.requests["GET manifests"] != 2 || server.requests["GET tags"] != 1 {
		t.Errorf("%v after %v", err, server.requests)
	}
}

func TestALabelIsSigned(t *testing.T) {
	dir, key := t.TempDir(), newKey(t)
	r, label := open(t, dir, key), Label{ContentID: "c0", Floor: "glibc>=2.36,libz.so.1"}
	_, err := r.Push(t.Context(), "a", t.TempDir(), label, key)
	must(t, err)
	if offer, err := r.Look(t.Context(), "a"); err != nil || offer.Label != label {
		t.Fatalf("got %+v, %v", offer, err)
	}
	signature := dir + "/" + signaturePath("a")
	text, err := os.ReadFile(signature)
	must(t, err)
	must(t, os.WriteFile(signature, []byte(strings.Replace(string(text), "2.36", "2.17", 1)), 0o644))
	if _, err := r.Look(t.Context(), "a"); !errors.Is(err, errAltered) {
		t.Errorf("an altered floor gives %v", err)
	}
}
