package appliance

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"sgd/internal/atomicfile"
	"sgd/internal/codec"
	"sgd/internal/node"
)

const (
	handoverName    = "handover.json"
	handoverVersion = 1
	requestTimeout  = 30 * time.Second
)

// Handover is a server that takes a new node's access kit, with the recovery file in it, as the body of a PUT.
type Handover struct {
	URL string `yaml:"url,required" json:"url"`
	// CertificateSHA256 is the fingerprint of the server's certificate. The image trusts no CA.
	CertificateSHA256 string `yaml:"certificateSha256,required" json:"certificateSha256"`
}

type handoverRecord struct {
	Version int `json:"version"`
	Handover
}

func (h Handover) check() error {
	if target, err := url.Parse(h.URL); err != nil || target.Scheme != "https" || target.Host == "" {
		return errors.New("url is not an https:// address, and the master key is never sent in the clear")
	}
	if _, err := parseSHA256(h.CertificateSHA256); err != nil {
		return fmt.Errorf("certificateSha256 %w", err)
	}
	return nil
}

func parseSHA256(text string) ([sha256.Size]byte, error) {
	sum, err := hex.DecodeString(strings.ReplaceAll(text, ":", ""))
	if err != nil || len(sum) != sha256.Size {
		return [sha256.Size]byte{}, errors.New("is not a SHA-256 of 64 hexadecimal digits")
	}
	return [sha256.Size]byte(sum), nil
}

func (h Handover) save(dir string) error {
	text, err := json.Marshal(handoverRecord{handoverVersion, h})
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(dir, handoverName), text, privateMode)
}

func (m *Machine) handoverPath() string {
	return filepath.Join(string(m.options.StateDir), handoverName)
}

// handOver sends what the set-up's plan asked for. The server's acceptance acknowledges the recovery file.
func (m *Machine) handOver(ctx context.Context) error {
	text, err := os.ReadFile(m.handoverPath())
	var record handoverRecord
	if err == nil {
		record, err = codec.DecodeDocument[handoverRecord](handoverName, handoverVersion, text)
	}
	if err != nil {
		return err
	}
	target, err := url.Parse(record.URL)
	if err != nil {
		return errors.New("its address is damaged")
	}
	host, err := addressTowards(ctx, target.Hostname())
	if err != nil {
		return err
	}
	kit, err := m.kit(host)
	if err != nil {
		return err
	}
	if recovery, err := m.RecoveryFile(); err == nil {
		kit[node.RecoveryFileName] = recovery
	} else if !errors.Is(err, ErrAcknowledged) {
		return err
	}
	body, err := m.pack(kit)
	if err == nil {
		err = record.put(ctx, body)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", target.Host, err)
	}
	return errors.Join(os.Remove(m.handoverPath()), m.AcknowledgeRecovery())
}

// addressTowards returns the address by which a host sees this machine. It sends the host nothing.
func addressTowards(ctx context.Context, host string) (string, error) {
	conn, err := (&net.Dialer{}).DialContext(ctx, "udp", net.JoinHostPort(host, "443"))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	own, _, err := net.SplitHostPort(conn.LocalAddr().String())
	return own, err
}

func (h Handover) put(ctx context.Context, body []byte) error {
	pinned, err := parseSHA256(h.CertificateSHA256)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, h.URL, bytes.NewReader(body))
	if err != nil {
		return err
	}
	response, err := send(request, func(state tls.ConnectionState) error {
		if sum := sha256.Sum256(state.PeerCertificates[0].Raw); sum != pinned {
			return fmt.Errorf("its certificate has the SHA-256 %x, which is not the plan's", sum)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// send makes one request, to exactly its address. Verify takes the place of a CA. No error has the URL, which may
// hold a secret.
func send(request *http.Request, verify func(tls.ConnectionState) error) (*http.Response, error) {
	client := &http.Client{
		Timeout:       requestTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DisableKeepAlives: true,
			TLSClientConfig:   &tls.Config{InsecureSkipVerify: true, VerifyConnection: verify, MinVersion: tls.VersionTLS12},
		},
	}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err
	}
	if err == nil && response.StatusCode/100 != 2 {
		return nil, errors.Join(fmt.Errorf("it answers %q", response.Status), response.Body.Close())
	}
	return response, err
}
