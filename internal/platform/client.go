package platform

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/sns"
	"github.com/aws/smithy-go"
	"github.com/opensearch-project/opensearch-go/v4"

	"sgd/internal/platform/outbound"
	"sgd/internal/tenant"
)

// maxAnswerBytes keeps a destination from filling the node's memory.
const maxAnswerBytes = 1 << 20

var (
	errStalled = errors.New("the destination did not answer in time")
	// errNoSuchService keeps a server that says 200 to everything from swallowing deliveries.
	errNoSuchService = errors.New("the destination's answer is not one of the service that the URN names")
)

// client talks to one endpoint as it was at one time. Of s3, sns and search it has the one of its type, if any.
type client struct {
	Endpoint
	record  []byte
	name    string // of the bucket or the index
	timeout time.Duration
	http    *http.Client
	s3      *s3.Client
	sns     *sns.Client
	search  *opensearch.Client
}

// client returns an endpoint's, with its open connections. Those of one that is replaced close when they are idle.
func (s *Service) client(account tenant.AccountID, urn string) (*client, error) {
	name := string(keyOf(account, urn))
	record, err := s.record(account, urn)
	if err != nil {
		s.clients.Invalidate(name)
		return nil, err
	}
	if cached, ok := s.clients.GetIfPresent(name); ok && bytes.Equal(cached.record, record) {
		return cached, nil
	}
	e, err := s.open(record)
	if err != nil {
		return nil, err
	}
	c, err := s.newClient(e)
	if err == nil {
		c.record = record
		s.clients.Set(name, c)
	}
	return c, err
}

func (s *Service) newClient(e Endpoint) (*client, error) {
	trust, err := outbound.Trusting(e.CACertificate)
	if err != nil {
		return nil, err
	}
	c := &client{Endpoint: e, name: e.target().name, timeout: s.cfg.Timeout, http: s.cfg.Guard.Client(trust)}
	c.http.Transport = shortAnswers{c.http.Transport.(*http.Transport)}
	switch e.Type() {
	case TypeS3:
		c.s3 = newS3Client(c)
	case TypeSNS:
		c.sns = sns.New(sns.Options{
			BaseEndpoint: &e.URL, Region: e.SigningRegion(), Credentials: c.credentials(), HTTPClient: c.http,
			Retryer: aws.NopRetryer{},
		})
	case TypeSearch:
		c.search, err = newSearchClient(c, s.cfg.Now)
	}
	return c, err
}

func (c *client) credentials() aws.CredentialsProvider {
	if c.AccessKey == "" {
		return aws.AnonymousCredentials{}
	}
	return credentials.NewStaticCredentialsProvider(c.AccessKey, c.Secret, "")
}

type shortAnswers struct{ *http.Transport }

func (t shortAnswers) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.Transport.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswerBytes)
	}
	return response, err
}

// try tests an endpoint on a connection of its own.
func (s *Service) try(ctx context.Context, e Endpoint) error {
	c, err := s.newClient(e)
	if err != nil {
		return err
	}
	defer c.http.CloseIdleConnections()
	ctx, cancel := context.WithTimeout(ctx, c.timeout/2) // Somebody is waiting.
	defer cancel()
	switch e.Type() {
	case TypeS3:
		return c.tryBucket(ctx)
	case TypeSearch:
		return c.tryCluster(ctx)
	}
	return c.publish(ctx, "test", testEvent(s.cfg.Now()))
}

// answerError is a destination's refusal.
type answerError struct {
	status        int
	code, message string
}

func (e *answerError) Error() string {
	text := fmt.Sprintf("the destination answered %d", e.status)
	if e.code == "" {
		return text + " " + http.StatusText(e.status)
	}
	return fmt.Sprintf("%s %.80q: %.300q", text, e.code, e.message)
}

// plainly takes off what SDKs wrap around an error, and the URL, which may hold a secret.
func plainly(err error) error {
	var answered interface{ HTTPStatusCode() int }
	if refusal, ok := errors.AsType[smithy.APIError](err); ok && errors.As(err, &answered) {
		return &answerError{answered.HTTPStatusCode(), refusal.ErrorCode(), refusal.ErrorMessage()}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return errStalled
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}
