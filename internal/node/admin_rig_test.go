package node

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/stretchr/testify/require"

	"sgd/internal/admin"
	"sgd/internal/certs"
)

const openAPIFile = "../../docs/openapi.json"

// described is the checked-in OpenAPI file, made strict: no object may have a field that it does not describe.
func described(t *testing.T) (*openapi3.T, routers.Router) {
	document, err := openapi3.NewLoader().LoadFromFile(openAPIFile)
	require.NoError(t, err)
	for _, schema := range document.Components.Schemas {
		schema.Value.WithoutAdditionalProperties()
	}
	router, err := legacy.NewRouter(document)
	require.NoError(t, err)
	return document, router
}

// apiCaller calls one node's admin API, and holds every response against the OpenAPI file.
type apiCaller struct {
	t      *testing.T
	router routers.Router
	client *http.Client
	base   string
	header http.Header
}

func (n *running) apiCaller(router routers.Router) apiCaller {
	token, err := admin.ReadToken(n.dir.AdminToken())
	require.NoError(n.t, err)
	transport := &http.Transport{TLSClientConfig: n.trust()}
	n.t.Cleanup(transport.CloseIdleConnections)
	return apiCaller{
		t: n.t, router: router, client: &http.Client{Transport: transport, Timeout: patience},
		base: "https://" + n.Addresses().Admin,
	}.withToken(token)
}

func (n *running) trust() *tls.Config {
	trust, err := certs.ClientConfig(n.dir.CACertificate())
	require.NoError(n.t, err)
	return trust
}

func (c apiCaller) withToken(token string) apiCaller {
	c.header = http.Header{"Authorization": {"Bearer " + token}}
	return c
}

// send takes a line such as "GET /api/v1/status".
func (c apiCaller) send(line, body string) (status int, header http.Header, answer []byte) {
	c.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, strings.NewReader(body))
	require.NoError(c.t, err)
	request.Header = c.header.Clone()
	response, err := c.client.Do(request)
	require.NoError(c.t, err)
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	require.NoError(c.t, err)

	route, _, err := c.router.FindRoute(request)
	require.NoError(c.t, err, line)
	require.NoError(c.t, openapi3filter.ValidateResponse(c.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route},
		Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(answer)),
		Options: &openapi3filter.Options{
			ExcludeResponseBody: response.Header.Get("Content-Type") != "application/json",
		},
	}), line)
	return response.StatusCode, response.Header, answer
}

func (c apiCaller) expect(want int, line, body string) []byte {
	c.t.Helper()
	status, _, answer := c.send(line, body)
	require.Equal(c.t, want, status, "%s: %s", line, answer)
	return answer
}

func answerOf[T any](c apiCaller, line, body string) (answer T) {
	c.t.Helper()
	require.NoError(c.t, json.Unmarshal(c.expect(http.StatusOK, line, body), &answer))
	return answer
}

func readText(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}
