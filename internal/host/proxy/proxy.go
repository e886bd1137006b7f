// Package proxy chooses the proxy for a request from the environment, as curl does.
package proxy

import (
	"cmp"
	"net/http"
	"net/url"
	"os"

	"golang.org/x/net/http/httpproxy"
)

// FromEnvironment is http.ProxyFromEnvironment, with all_proxy for a scheme that has no
// proxy of its own.
func FromEnvironment(request *http.Request) (*url.URL, error) {
	config := httpproxy.FromEnvironment()
	all := cmp.Or(os.Getenv("all_proxy"), os.Getenv("ALL_PROXY"))
	config.HTTPProxy = cmp.Or(config.HTTPProxy, all)
	config.HTTPSProxy = cmp.Or(config.HTTPSProxy, all)
	return config.ProxyFunc()(request.URL)
}
