package platform

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/opensearch-project/opensearch-go/v4"
)

// newSearchClient talks to the one address, and only when it is asked to.
func newSearchClient(c *client, now func() time.Time) (*opensearch.Client, error) {
	// The library polls the cluster's statistics and health for as long as this context lasts.
	noBackgroundWork, end := context.WithCancel(context.Background())
	end()
	config := opensearch.Config{
		Addresses: []string{strings.TrimRight(c.URL, "/")}, Transport: c.http.Transport,
		DisableRetry: true, DiscoverNodesOnStart: new(false), HealthCheckMaxRetries: -1, Context: noBackgroundWork,
	}
	if c.AccessKey != "" {
		config.Signer = searchSigner{c, v4.NewSigner(), now}
	} else {
		config.Username, config.Password = c.Username, c.Secret
	}
	return opensearch.NewClient(config)
}

// searchSigner signs for Amazon OpenSearch Service. The library's own signers bring the SDK's search for credentials.
type searchSigner struct {
	to     *client
	signer *v4.Signer
	now    func() time.Time
}

func (searchSigner) OverrideSigningPort(uint16) {}

func (s searchSigner) SignRequest(request *http.Request) error {
	sum := sha256.New()
	if request.GetBody != nil {
		body, err := request.GetBody()
		if err == nil {
			_, err = io.Copy(sum, body)
		}
		if err != nil {
			return err
		}
	}
	key := aws.Credentials{AccessKeyID: s.to.AccessKey, SecretAccessKey: s.to.Secret}
	return s.signer.SignHTTP(
		request.Context(), key, request, hex.EncodeToString(sum.Sum(nil)), "es", s.to.SigningRegion(), s.now())
}

type searchError struct {
	Type   string `json:"type"`
	Reason string `json:"reason"`
}

// ask makes one request to the cluster.
func ask[T any](ctx context.Context, c *client, method, path string, body []byte, answer *T) error {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	if len(body) > 0 {
		request.Header.Set("Content-Type", "application/x-ndjson")
	}
	response, err := c.search.Stream(request)
	if err != nil {
		return plainly(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		var refusal struct{ Error searchError }
		_ = json.Unmarshal(text, &refusal) // Without it, the status says enough.
		return &answerError{response.StatusCode, refusal.Error.Type, refusal.Error.Reason}
	}
	if err == nil && json.Unmarshal(text, answer) != nil {
		return errNoSuchService
	}
	return plainly(err)
}

func (c *client) tryCluster(ctx context.Context) error {
	var about struct{ Version struct{ Number string } }
	err := ask(ctx, c, http.MethodGet, "/", nil, &about)
	if err == nil && about.Version.Number == "" {
		return errNoSuchService
	}
	return err
}
