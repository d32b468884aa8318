package outbound

import (
	"encoding/pem"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func get(client *http.Client, url string) error {
	response, err := client.Get(url)
	if err == nil {
		response.Body.Close()
	}
	return err
}

func countingServer(t *testing.T) (*httptest.Server, *atomic.Int64) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	t.Cleanup(server.Close)
	return server, &requests
}

func TestTheDialledAddressDecides(t *testing.T) {
	server, requests := countingServer(t)
	var policy atomic.Pointer[Policy]
	policy.Store(&Policy{})
	guard := NewGuard(func() Policy { return *policy.Load() })
	client := guard.Client(nil)
	for _, url := range []string{server.URL, strings.Replace(server.URL, "127.0.0.1", "localhost", 1)} {
		if err := get(client, url); !errors.Is(err, ErrForbidden) || requests.Load() != 0 {
			t.Errorf("%s: %v, after %d requests", url, err, requests.Load())
		}
	}
	if guard.CheckHost("[::1]") == nil || guard.CheckHost("example.test") != nil {
		t.Error("CheckHost should refuse loopback and leave names to the dialer")
	}
	policy.Store(&Policy{Allowed: Loopback()})
	if err := get(client, server.URL); err != nil || requests.Load() != 1 {
		t.Errorf("once allowed: %v, after %d requests", err, requests.Load())
	}
	policy.Store(&Policy{})
	require.Eventually(t, func() bool { return errors.Is(get(client, server.URL), ErrForbidden) },
		time.Minute, 50*time.Millisecond, "the open connection outlives its exception")
}

func TestNoRedirectAndNoProxy(t *testing.T) {
	elsewhere, requests := countingServer(t)
	server := httptest.NewServer(http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect))
	defer server.Close()
	if err := get(AllowingLoopback().Client(nil), server.URL); !errors.Is(err, ErrRedirect) || requests.Load() != 0 {
		t.Errorf("%v, after %d requests to the other server", err, requests.Load())
	}
	if AllowingLoopback().Transport(nil).Proxy != nil {
		t.Error("the transport asks for a proxy")
	}
}

func TestTrusting(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	authority := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	for text, trusted := range map[string]bool{authority: true, "": false} {
		config, err := Trusting(text)
		if err != nil {
			t.Fatal(err)
		}
		if err := get(AllowingLoopback().Client(config), server.URL); (err == nil) != trusted {
			t.Errorf("trusted is %v, and the request gives %v", trusted, err)
		}
	}
	for _, text := range []string{"no certificate", authority + "-----BEGIN PRIVATE KEY-----"} {
		if _, err := Trusting(text); err == nil {
			t.Errorf("%.20q was taken", text)
		}
	}
}
