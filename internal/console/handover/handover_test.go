package handover

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/units"
)

func offer(t *testing.T, now func() time.Time) *Link {
	file := File{"bundle.tar.gz", []byte("content")}
	link, err := Offer(file, netip.MustParseAddr("127.0.0.1"), time.Hour, now, rand.Reader)
	require.NoError(t, err)
	t.Cleanup(func() { link.Close() })
	return link
}

// fetch trusts the certificate as a technician does: by the fingerprint on the screen.
func fetch(t *testing.T, link *Link, method, url string) (status int, body string) {
	client := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	request, _ := http.NewRequest(method, url, nil)
	response, err := client.Do(request)
	if err != nil {
		return 0, ""
	}
	defer response.Body.Close()
	assert.Equal(t, link.Fingerprint, sha256.Sum256(response.TLS.PeerCertificates[0].Raw))
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func TestLinkGivesItsFileOnce(t *testing.T) {
	link := offer(t, time.Now)
	for method, url := range map[string]string{http.MethodGet: link.URL[:len(link.URL)-1], http.MethodHead: link.URL} {
		status, _ := fetch(t, link, method, url)
		require.Equal(t, http.StatusNotFound, status)
	}
	require.Empty(t, link.TakenBy())

	var downloads atomic.Int32
	var clients sync.WaitGroup
	for range 4 {
		clients.Go(func() {
			if status, body := fetch(t, link, http.MethodGet, link.URL); status != http.StatusGone {
				assert.Equal(t, "content", body)
				downloads.Add(1)
			}
		})
	}
	clients.Wait()
	require.EqualValues(t, 1, downloads.Load())
	require.Equal(t, "127.0.0.1", link.TakenBy())
}

func TestLinkExpiresAndCloses(t *testing.T) {
	var ahead atomic.Int64
	link := offer(t, func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) })
	ahead.Store(int64(time.Hour))
	status, _ := fetch(t, link, http.MethodGet, link.URL)
	require.Equal(t, http.StatusGone, status)
	require.NoError(t, link.Close())
	status, _ = fetch(t, link, http.MethodGet, link.URL)
	require.Zero(t, status)
}

func TestSticksAreOnlyUSBDrives(t *testing.T) {
	sys := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(sys, "block"), 0o700))
	for place, attributes := range map[string]map[string]string{
		"ata1/sda":     {"size": "4096", "sda1/size": "2048"},
		"usb1/1-1/sdb": {"size": "8192", "sdb1/size": "2048", "sdb2/size": "2", "device/model": "Pocket  \n"},
		"usb1/1-2/sdc": {"size": "4096"},
		"usb1/1-3/sdd": {"size": "0"},
	} {
		for name, value := range attributes {
			path := filepath.Join(sys, "devices", place, name)
			require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
			require.NoError(t, os.WriteFile(path, []byte(value), 0o600))
		}
		require.NoError(t, os.Symlink("../devices/"+place, filepath.Join(sys, "block", filepath.Base(place))))
	}
	sticks, err := USB{Sys: sys, Dev: "/dev"}.Sticks()
	require.NoError(t, err)
	require.Equal(t, []Stick{{"/dev/sdb1", "Pocket", units.MiB}, {"/dev/sdc", "USB drive", 2 * units.MiB}}, sticks)
}

func TestSavingReplacesNothing(t *testing.T) {
	dir := t.TempDir()
	for _, want := range []string{"a_b_c.tar.gz", "a_b_c-2.tar.gz"} {
		name, err := SaveIn(dir, File{"a/b:c.tar.gz", []byte(want)})
		require.NoError(t, err)
		require.Equal(t, want, name)
	}
	first, err := os.ReadFile(filepath.Join(dir, "a_b_c.tar.gz"))
	require.NoError(t, err)
	require.Equal(t, "a_b_c.tar.gz", string(first))
}
