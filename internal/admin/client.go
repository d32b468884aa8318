package admin

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"sgd/internal/certs"
	"sgd/internal/statedir"
)

const (
	connectTimeout  = 5 * time.Second
	callTimeout     = 2 * time.Minute
	maxResponseSize = 64 << 20
)

// ErrNoAnswer reports a call that got no response. A change may or may not have been made.
var ErrNoAnswer = errors.New("the node does not answer")

// Client calls a node's admin API. A refusal is an *Error. It is safe for concurrent use.
type Client struct {
	baseURL string
	token   string
	node    string
	http    *http.Client
}

// NewClient returns a client of the node at baseURL, such as "https://127.0.0.1:18443".
// The token goes nowhere else: the client uses no proxy and follows no redirect.
func NewClient(baseURL, token string, tlsConfig *tls.Config) *Client {
	return &Client{baseURL: strings.TrimSuffix(baseURL, "/"), token: token, http: &http.Client{
		Transport: &http.Transport{
			DialContext:         (&net.Dialer{Timeout: connectTimeout}).DialContext,
			TLSClientConfig:     tlsConfig,
			TLSHandshakeTimeout: connectTimeout,
			DisableKeepAlives:   true, // Calls are few, and a client then has nothing to close.
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Timeout:       callTimeout,
	}}
}

// Connect returns a client of the node that runs on a state directory.
func Connect(dir statedir.Dir) (*Client, error) {
	addresses, err := dir.ReadAddresses()
	if err != nil {
		return nil, err
	}
	token, err := ReadToken(dir.AdminToken())
	if err != nil {
		return nil, err
	}
	tlsConfig, err := certs.ClientConfig(dir.CACertificate())
	if err != nil {
		return nil, err
	}
	certs.AskForGridCA(tlsConfig)
	return NewClient("https://"+statedir.Dialable(addresses.Admin), token, tlsConfig), nil
}

// OnNode returns a client whose calls about one node are answered for the named one, through this client's node.
func (c *Client) OnNode(name string) *Client {
	other := *c
	other.node = name
	return &other
}

// withQuery adds query parameters to a pattern that is to be called.
func withQuery(pattern string, query url.Values) string { return pattern + "?" + query.Encode() }

// call sends a request to the route with that pattern, whose {wildcards} are filled from args in order.
func call[Out, In any](ctx context.Context, c *Client, pattern string, in In, args ...string) (Out, error) {
	var out Out
	var body []byte
	if _, empty := any(in).(none); !empty {
		var err error
		if body, err = json.Marshal(in); err != nil {
			return out, fmt.Errorf("encode request: %w", err)
		}
	}
	response, err := c.open(ctx, pattern, bytes.NewReader(body), args...)
	if err != nil {
		return out, err
	}
	defer response.Body.Close()
	// Unknown fields are fine here: a newer node may say more.
	if err := json.NewDecoder(io.LimitReader(response.Body, maxResponseSize)).Decode(&out); err != nil {
		return out, fmt.Errorf("read the answer of %s: %w", c.baseURL, err)
	}
	return out, nil
}

// open is call for bodies of any kind. It returns only a successful response, which the caller closes.
func (c *Client) open(ctx context.Context, pattern string, body io.Reader, args ...string) (*http.Response, error) {
	request, err := c.newRequest(ctx, pattern, body, args)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%w at %s: %w", ErrNoAnswer, c.baseURL, errors.Unwrap(err))
	}
	if response.StatusCode == http.StatusOK {
		return response, nil
	}
	defer response.Body.Close()
	var refusal Error
	err = json.NewDecoder(io.LimitReader(response.Body, maxResponseSize)).Decode(&refusal)
	if err != nil || refusal.Code == "" {
		return nil, fmt.Errorf("%s is not an sgd admin API: it answers %q", c.baseURL, response.Status)
	}
	return nil, &refusal
}

// callList is call for a route that answers with a List.
func callList[T any](ctx context.Context, c *Client, pattern string, args ...string) ([]T, error) {
	list, err := call[List[T]](ctx, c, pattern, none{}, args...)
	return list.Items, err
}

// callEmpty is call for a route with no body in either direction.
func callEmpty(ctx context.Context, c *Client, pattern string, args ...string) error {
	_, err := call[none](ctx, c, pattern, none{}, args...)
	return err
}

func (c *Client) newRequest(ctx context.Context, pattern string, body io.Reader, args []string) (*http.Request, error) {
	method, target, _ := strings.Cut(pattern, " ")
	path, query, _ := strings.Cut(target, "?")
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if !strings.HasPrefix(segment, "{") {
			continue
		}
		if args[0] == "" {
			return nil, invalid("request: the %s is empty", strings.Trim(segment, "{}"))
		}
		// Dots too: a name such as ".." must not lead to another route.
		segments[i], args = strings.ReplaceAll(url.PathEscape(args[0]), ".", "%2E"), args[1:]
	}
	request, err := http.NewRequestWithContext(ctx, method, c.baseURL+strings.Join(segments, "/"), body)
	if err != nil {
		return nil, err
	}
	if c.node != "" {
		query = strings.TrimPrefix(query+"&"+nodeParameter+"="+url.QueryEscape(c.node), "&")
	}
	request.URL.RawQuery = query
	request.Header.Set("Authorization", "Bearer "+c.token)
	request.Header.Set("Content-Type", "application/json")
	return request, nil
}
