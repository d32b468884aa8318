package platform

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/sns"

	"sgd/internal/platform/outbox"
)

// eventRecord is one of an event message's Records.
type eventRecord struct {
	EventVersion      string    `json:"eventVersion"`
	EventSource       string    `json:"eventSource"`
	EventTime         string    `json:"eventTime"`
	EventName         string    `json:"eventName"`
	UserIdentity      principal `json:"userIdentity"`
	RequestParameters struct {
		SourceIPAddress string `json:"sourceIPAddress"`
	} `json:"requestParameters"`
	ResponseElements struct {
		RequestID string `json:"x-amz-request-id"`
	} `json:"responseElements"`
	S3 struct {
		SchemaVersion   string      `json:"s3SchemaVersion"`
		ConfigurationID string      `json:"configurationId"`
		Bucket          eventBucket `json:"bucket"`
		Object          eventObject `json:"object"`
	} `json:"s3"`
}

type principal struct {
	ID string `json:"principalId"`
}

type eventBucket struct {
	Name  string    `json:"name"`
	Owner principal `json:"ownerIdentity"`
	ARN   string    `json:"arn"`
}

type eventObject struct {
	Key       string `json:"key"`
	Size      *int64 `json:"size,omitempty"`
	ETag      string `json:"eTag,omitempty"`
	VersionID string `json:"versionId,omitempty"`
	Sequencer string `json:"sequencer"`
}

func notify(ctx context.Context, to *client, c *change) error {
	r := eventRecord{
		EventVersion: "2.0", EventSource: "sgws:s3", EventTime: c.Time.UTC().Format(time.RFC3339),
		EventName: strings.TrimPrefix(c.Event, "s3:"), UserIdentity: principal{c.Principal},
	}
	r.RequestParameters.SourceIPAddress, r.ResponseElements.RequestID = c.SourceIP, c.RequestID
	r.S3.SchemaVersion, r.S3.ConfigurationID = "1.0", c.Rule
	r.S3.Bucket = eventBucket{c.Bucket, principal{string(to.Account)}, "urn:sgws:s3:::" + c.Bucket}
	r.S3.Object = eventObject{
		// As on AWS, whose consumers all decode it.
		Key:  strings.ReplaceAll(url.QueryEscape(c.Key), "%2F", "/"),
		Size: c.Size, ETag: c.ETag, VersionID: c.VersionID, Sequencer: fmt.Sprintf("%016X", c.sequence),
	}
	message, err := json.Marshal(struct{ Records []eventRecord }{[]eventRecord{r}})
	if err != nil {
		return outbox.Reject(err)
	}
	ctx, cancel := context.WithTimeout(ctx, to.timeout)
	defer cancel()
	return to.publish(ctx, c.Bucket+"/"+c.Key, string(message))
}

// testEvent has the form that consumers know from AWS.
func testEvent(now time.Time) string {
	return `{"Service":"sgws:s3","Event":"s3:TestEvent","Time":"` + now.UTC().Format(time.RFC3339) + `"}`
}

// publish sends a message. A FIFO topic keeps those about one subject in order, and drops repeats.
func (c *client) publish(ctx context.Context, subject, message string) error {
	if c.sns == nil {
		return c.post(ctx, message)
	}
	input := &sns.PublishInput{TopicArn: &c.URN, Message: &message}
	if strings.HasSuffix(c.URN, ".fifo") {
		input.MessageGroupId, input.MessageDeduplicationId = new(digestOf(subject)), new(digestOf(message))
	}
	answer, err := c.sns.Publish(ctx, input)
	if err == nil && answer.MessageId == nil {
		return errNoSuchService
	}
	return plainly(err)
}

// post shows nothing of an answer but its status, so that a webhook is no way to read the network's other servers.
func (c *client) post(ctx context.Context, message string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.URL, strings.NewReader(message))
	if err != nil {
		return plainly(err)
	}
	if request.Header.Set("Content-Type", "application/json"); c.Username != "" {
		request.SetBasicAuth(c.Username, c.Secret)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return plainly(err)
	}
	defer response.Body.Close()
	_, _ = io.Copy(io.Discard, response.Body) // Only so that the connection is kept.
	switch status := response.StatusCode; {
	case status/100 == 2:
		return nil
	case status == http.StatusBadRequest, status == http.StatusRequestEntityTooLarge,
		status == http.StatusUnprocessableEntity:
		return outbox.Reject(&answerError{status: status})
	default:
		return &answerError{status: status}
	}
}
