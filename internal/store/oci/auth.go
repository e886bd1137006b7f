package oci

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// send makes a request. If the registry asks who is calling, send answers and tries once more.
func (r *Repository) send(request *http.Request, needs access) (*http.Response, error) {
	client := &http.Client{Transport: r.transport, CheckRedirect: checkRedirect}
	r.mu.Lock()
	sent := r.authorization[needs]
	r.mu.Unlock()
	if sent != "" {
		request.Header.Set("Authorization", sent)
	}
	response, err := client.Do(request)
	if err != nil || response.StatusCode != http.StatusUnauthorized {
		return response, err
	}
	scheme, parameters := parseChallenge(response.Header.Get("WWW-Authenticate"))
	if scheme != "basic" && scheme != "bearer" || isStream(request) || !withinOrigin(response.Request, r.base) {
		return response, nil
	}
	discard(response)

	r.mu.Lock()
	if r.authorization[needs] == sent { // otherwise another request has just renewed it
		r.authorization[needs], err = r.answerChallenge(request.Context(), scheme, parameters, needs)
	}
	authorization := r.authorization[needs]
	r.mu.Unlock()
	if err != nil {
		return nil, err
	}
	retry := request.Clone(request.Context())
	retry.Header.Set("Authorization", authorization)
	if request.GetBody != nil {
		if retry.Body, err = request.GetBody(); err != nil {
			return nil, err
		}
	}
	return client.Do(retry)
}

// parseChallenge reads a header such as `Bearer realm="https://auth.example.org",service=x`.
// The scheme and the parameters' names are returned in lower case.
func parseChallenge(header string) (scheme string, parameters map[string]string) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(header), " ")
	parameters = map[string]string{}
	for {
		name, after, found := strings.Cut(rest, "=")
		if !found {
			return strings.ToLower(scheme), parameters
		}
		after = strings.TrimSpace(after)
		var value string
		if quoted, err := strconv.QuotedPrefix(after); err == nil {
			value, _ = strconv.Unquote(quoted)
			rest = after[len(quoted):]
		} else {
			value, rest, _ = strings.Cut(after, ",")
		}
		parameters[strings.ToLower(strings.Trim(name, ", \t"))] = strings.TrimSpace(value)
	}
}

// answerChallenge returns the Authorization header that a challenge asks for.
func (r *Repository) answerChallenge(ctx context.Context, scheme string, parameters map[string]string, needs access) (string, error) {
	c, err := r.credentials(ctx)
	switch {
	case err != nil && scheme == "bearer" && needs == pull:
		// A public repository needs no credentials.
		if authorization, anonymousErr := r.bearer(ctx, credentials{}, parameters, needs); anonymousErr == nil {
			return authorization, nil
		}
		return "", err
	case err != nil:
		return "", err
	case scheme == "basic" && c.Password == "":
		return "", errors.New("the registry wants credentials, and Docker's config.json has none for it")
	case scheme == "basic":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(c.Username+":"+c.Password)), nil
	case c.RegistryToken != "":
		return "Bearer " + c.RegistryToken, nil
	}
	return r.bearer(ctx, c, parameters, needs)
}

func (r *Repository) bearer(ctx context.Context, c credentials, parameters map[string]string, needs access) (string, error) {
	request, err := r.tokenRequest(ctx, c, parameters, needs)
	if err != nil {
		return "", err
	}
	token, err := r.fetchToken(request)
	if err != nil {
		return "", err
	}
	return "Bearer " + token, nil
}

// tokenRequest asks the challenge's realm for a token: by OAuth 2 with a refresh token,
// or else with the password, if there is one.
func (r *Repository) tokenRequest(ctx context.Context, c credentials, parameters map[string]string, needs access) (*http.Request, error) {
	realm, err := url.Parse(parameters["realm"])
	if err != nil {
		return nil, errors.New("the registry names no valid token server")
	}
	if err := r.checkRealm(ctx, realm); err != nil {
		return nil, err
	}
	scopes := strings.Fields(parameters["scope"])
	if wanted := "repository:" + r.name + ":" + string(needs); !slices.Contains(scopes, wanted) {
		scopes = append(scopes, wanted)
	}
	values := realm.Query()
	if service := parameters["service"]; service != "" {
		values.Set("service", service)
	}
	if c.IdentityToken != "" {
		values.Set("grant_type", "refresh_token")
		values.Set("refresh_token", c.IdentityToken)
		values.Set("client_id", "opamx")
		values.Set("scope", strings.Join(scopes, " "))
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, realm.String(), strings.NewReader(values.Encode()))
		if err != nil {
			return nil, err
		}
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		return request, nil
	}
	values["scope"] = scopes
	realm.RawQuery = values.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, realm.String(), nil)
	if err != nil {
		return nil, err
	}
	if c.Username != "" || c.Password != "" {
		request.SetBasicAuth(c.Username, c.Password)
	}
	return request, nil
}

func (r *Repository) fetchToken(request *http.Request) (string, error) {
	client := &http.Client{Transport: r.transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if next.Method == http.MethodPost && !withinOrigin(next, request.URL) { // its body holds the refresh token
			return errors.New("the token server redirects to another server")
		}
		if err := r.checkRealm(next.Context(), next.URL); err != nil {
			return err
		}
		return checkRedirect(next, via)
	}}
	response, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", ErrorOf(response)
	}
	var answer struct {
		Token       string `json:"token"`
		AccessToken string `json:"access_token"`
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxAnswer)).Decode(&answer)
	token := cmp.Or(answer.AccessToken, answer.Token)
	if err != nil || token == "" {
		return "", errors.New("the token server's answer holds no token")
	}
	return token, nil
}

// checkRealm refuses a token server that would get credentials unencrypted, and one through
// which a registry could reach a service of this machine or its cloud host.
func (r *Repository) checkRealm(ctx context.Context, realm *url.URL) error {
	switch {
	case realm.Host == "" || realm.Scheme != "https" && realm.Scheme != "http":
		return errors.New("the registry names no valid token server")
	case realm.Scheme == "http" && r.base.Scheme == "https":
		return errors.New("the registry uses HTTPS, but its token server does not")
	case strings.EqualFold(realm.Hostname(), r.base.Hostname()):
		return nil
	}
	// Behind a proxy the lookup may fail, and the request still succeed.
	addresses, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", realm.Hostname())
	if slices.ContainsFunc(addresses, isLocalService) {
		return errors.New("the registry names a token server on this machine or its local link")
	}
	return nil
}

func isLocalService(address netip.Addr) bool {
	address = address.WithZone("").Unmap()
	// These two kinds of IPv6 address carry an IPv4 address.
	switch raw := address.As16(); {
	case netip.MustParsePrefix("64:ff9b::/96").Contains(address):
		address = netip.AddrFrom4([4]byte(raw[12:]))
	case netip.MustParsePrefix("2002::/16").Contains(address):
		address = netip.AddrFrom4([4]byte(raw[2:]))
	}
	// Most clouds serve their metadata at a link-local address. These are the others.
	metadata := []string{"100.100.100.200", "168.63.129.16", "fd00:ec2::254", "fd00:ec2::23", "fd20:ce::254"}
	return !address.IsGlobalUnicast() || netip.MustParsePrefix("0.0.0.0/8").Contains(address) || slices.Contains(metadata, address.String())
}
