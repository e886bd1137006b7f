package proxy

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAllProxyIsTheFallback(t *testing.T) {
	for _, name := range []string{"http_proxy", "https_proxy", "all_proxy", "no_proxy"} {
		t.Setenv(name, "")
		t.Setenv(strings.ToUpper(name), "")
	}
	t.Setenv("ALL_PROXY", "socks5://all.invalid:1080")
	t.Setenv("http_proxy", "http://plain.invalid:3128")
	t.Setenv("no_proxy", ".inside.invalid")
	for address, want := range map[string]string{
		"https://a.invalid/":        "socks5://all.invalid:1080",
		"http://a.invalid/":         "http://plain.invalid:3128",
		"https://a.inside.invalid/": "<nil>",
	} {
		got, err := FromEnvironment(httptest.NewRequest(http.MethodGet, address, nil))
		if err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s goes through %v, %v", address, got, err)
		}
	}
}
