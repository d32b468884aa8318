//go:build system

package service

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"
	"github.com/stretchr/testify/require"

	"sgd/internal/certs"
	"sgd/test/harness"
)

const httpsAddress, httpAddress = "127.0.0.1:18082", "127.0.0.1:18084"

type keys struct {
	AccessKey string `json:"accessKey"`
	SecretKey string `json:"secretKey"`
}

func (m *machine) signed(k keys, method, url, body string) *http.Request {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	require.NoError(m.t, err)
	return signer.PreSignV4(*request, k.AccessKey, k.SecretKey, "", harness.Region, 3600)
}

// s3 requires a request over HTTPS to succeed at the first try, and returns the answer's body.
func (m *machine) s3(k keys, method, path, body string) string {
	m.t.Helper()
	trust, err := certs.ClientConfig(m.path("/var/lib/sgd/ca.crt"))
	require.NoError(m.t, err)
	client := http.Client{Timeout: harness.Patience, Transport: &http.Transport{
		DialContext: m.network.DialContext, TLSClientConfig: trust, DisableKeepAlives: true,
	}}
	response, err := client.Do(m.signed(k, method, "https://"+httpsAddress+path, body))
	require.NoError(m.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	require.NoError(m.t, err)
	require.Equal(m.t, http.StatusOK, response.StatusCode, "%s", answer)
	return string(answer)
}

// exchange is a connection for plain HTTP, spoken by hand.
type exchange struct {
	net.Conn
	answers *bufio.Reader
}

func (m *machine) connect() (exchange, error) {
	conn, err := m.network.DialContext(m.t.Context(), "tcp", httpAddress)
	if err != nil {
		return exchange{}, err
	}
	return exchange{conn, bufio.NewReader(conn)}, conn.SetDeadline(time.Now().Add(harness.Patience))
}

func (e exchange) status() (int, error) {
	response, err := http.ReadResponse(e.answers, nil)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

func (e exchange) send(request *http.Request, headers string) error {
	_, err := fmt.Fprintf(e, "%s %s HTTP/1.1\r\nHost: %s\r\n%s\r\n",
		request.Method, request.URL.RequestURI(), request.Host, headers)
	return err
}

// once makes a request without a body on a new connection, and wants 200.
func (m *machine) once(request *http.Request) error {
	e, err := m.connect()
	if err != nil {
		return err
	}
	defer e.Close()
	if err := e.send(request, "Connection: close\r\n"); err != nil {
		return err
	}
	status, err := e.status()
	if err == nil && status != http.StatusOK {
		return fmt.Errorf("status %d", status)
	}
	return err
}
