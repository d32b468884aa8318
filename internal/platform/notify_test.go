package platform_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/platform"
	"sgd/internal/platform/outbox"
	"sgd/internal/platform/standin"
)

type event struct {
	EventName, EventTime string
	S3                   struct {
		Object struct{ Key, VersionID, Sequencer string }
	}
}

// eventsByKey leaves out tests and repeats, and requires each key's sequencer to grow.
func eventsByKey(t *testing.T, messages []string) map[string][]event {
	byKey := map[string][]event{}
	for _, message := range messages {
		var parsed struct{ Records []event }
		require.NoError(t, json.Unmarshal([]byte(message), &parsed))
		for _, e := range parsed.Records {
			earlier := byKey[e.S3.Object.Key]
			if len(earlier) > 0 {
				require.LessOrEqual(t, earlier[len(earlier)-1].S3.Object.Sequencer, e.S3.Object.Sequencer)
			}
			byKey[e.S3.Object.Key] = slices.Compact(append(earlier, e))
		}
	}
	return byKey
}

func namesOf(events []event) (names []string) {
	for _, e := range events {
		names = append(names, e.EventName)
	}
	return names
}

func TestEveryEventReachesAThrottledTopicInOrder(t *testing.T) {
	for _, name := range []string{"topic", "topic.fifo"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, sns := newSite(t), &standin.SNS{Topic: "arn:aws:sns:" + standin.Region + ":123456789012:" + name}
			urn := s.create(platform.Settings{
				URN: sns.Topic, URL: serve(t, sns), AccessKey: standin.User, Secret: standin.Secret,
			})
			s.makeBucket(true)
			s.do("PUT /bucket?notification", notification(topic(urn, filter("suffix", ".jpg"),
				"s3:ObjectCreated:*", "s3:ObjectRemoved:*", "s3:ObjectTagging:*", "s3:LifecycleExpiration:*")))
			s.do("PUT /bucket/ignored.txt", "data")
			versions := map[string]string{}
			for i := range 3 {
				path := fmt.Sprintf("/bucket/%d.jpg", i)
				version := s.do("PUT "+path, "data").header.Get("X-Amz-Version-Id")
				s.do("PUT "+path, "", "X-Amz-Copy-Source: bucket/ignored.txt")
				s.do("PUT "+path+"?tagging", tagging("a", "b"))
				s.do("DELETE "+path+"?tagging", "")
				s.do("DELETE "+path, "")
				s.upload(path, []string{"part"})
				s.expire(path[8:])
				s.do("DELETE "+path+"?versionId="+version, "")
				versions[path[8:]] = version
			}
			require.NotEmpty(t, s.drain(urn).LastError)
			byKey := eventsByKey(t, sns.Messages())
			require.Len(t, byKey, len(versions))
			for key, events := range byKey {
				require.Equal(t, []string{
					"ObjectCreated:Put", "ObjectCreated:Copy", "ObjectTagging:Put", "ObjectTagging:Delete",
					"ObjectRemoved:DeleteMarkerCreated", "ObjectCreated:CompleteMultipartUpload",
					"LifecycleExpiration:DeleteMarkerCreated", "ObjectRemoved:Delete",
				}, namesOf(events))
				require.Equal(t, versions[key], events[7].S3.Object.VersionID)
			}
			require.Equal(t, name == "topic.fifo", len(sns.Messages()) == 1+3*8, "only a FIFO topic drops repeats")
		})
	}
}

// webhook answers with a status, and keeps what it accepts.
type webhook struct {
	status   atomic.Int64
	mu       sync.Mutex
	messages []string
}

func (h *webhook) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	if user, password, _ := r.BasicAuth(); user != standin.User || password != standin.Secret ||
		r.RequestURI != "/hook?token=hidden" || r.Header.Get("Content-Type") != "application/json" {
		w.WriteHeader(http.StatusUnauthorized)
	} else if status := int(h.status.Load()); status != 0 {
		w.Header().Set("Location", "/elsewhere")
		http.Error(w, "private words", status)
	} else {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.messages = append(h.messages, string(body))
	}
}

func (h *webhook) received() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.messages)
}

func hookedSite(t *testing.T) (s *site, hook *webhook, urn string) {
	t.Parallel()
	s, hook = newSite(t), &webhook{}
	urn = s.create(platform.Settings{
		URN: "urn:test:webhook:::hook", URL: serve(t, hook) + "/hook?token=hidden",
		Username: standin.User, Secret: standin.Secret,
	})
	s.makeBucket(false)
	s.do("PUT /bucket?notification", notification(topic(urn, "", "s3:ObjectCreated:*", "s3:ObjectRemoved:*")))
	return s, hook, urn
}

func TestTheEventMessage(t *testing.T) {
	s, hook, urn := hookedSite(t)
	id := s.do("PUT /bucket/a%20b/%2B%22", "").header.Get("X-Amz-Request-Id")
	s.expire(`a b/+"`)
	s.do("DELETE /bucket/absent", "")
	s.drain(urn)
	messages := hook.received()
	require.Len(t, messages, 2)
	require.Contains(t, messages[0], `"Event":"s3:TestEvent"`)
	when := eventsByKey(t, messages)["a+b/%2B%22"][0].EventTime
	require.Regexp(t, `^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$`, when)
	require.JSONEq(t, fmt.Sprintf(`{"Records": [{
		"eventVersion": "2.0", "eventSource": "sgws:s3", "eventTime": %q, "eventName": "ObjectCreated:Put",
		"userIdentity": {"principalId": %[2]q}, "requestParameters": {"sourceIPAddress": "127.0.0.1"},
		"responseElements": {"x-amz-request-id": %[3]q},
		"s3": {"s3SchemaVersion": "1.0", "configurationId": "rule-1",
			"bucket": {"name": "bucket", "ownerIdentity": {"principalId": %[2]q}, "arn": "urn:sgws:s3:::bucket"},
			"object": {"key": "a+b/%%2B%%22", "size": 0, "eTag": "d41d8cd98f00b204e9800998ecf8427e",
				"sequencer": "0000000000000001"}}}]}`, when, s.account, id), messages[1])

	s.do("PUT /bucket?policy", `{"Statement":{"Effect":"Allow","Principal":"*","Action":"s3:PutObject",
		"Resource":"arn:aws:s3:::bucket/*"}}`)
	postForm(t, s, "form")
	s.drain(urn)
	require.Contains(t, hook.received()[2], `"ObjectCreated:Post","userIdentity":{"principalId":"Anonymous"}`)
}

func postForm(t *testing.T, s *site, key string) {
	const field = "--b\r\nContent-Disposition: form-data; name="
	form := field + "key\r\n\r\n" + key + "\r\n" + field + "file; filename=f\r\n\r\ndata\r\n--b--\r\n"
	response, err := s.server.Client().Post(
		s.server.URL+"/bucket", "multipart/form-data; boundary=b", strings.NewReader(form))
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusNoContent, response.StatusCode)
}

func TestAWebhooksRefusals(t *testing.T) {
	s, hook, urn := hookedSite(t)
	hook.status.Store(http.StatusBadGateway)
	s.do("PUT /bucket/key", "data")
	require.Equal(t, "the destination answered 502 Bad Gateway", s.awaitError(urn, "502").LastError)
	hook.status.Store(http.StatusFound)
	require.NotContains(t, s.awaitError(urn, "never followed").LastError, "hidden")
	hook.status.Store(http.StatusUnprocessableEntity)
	s.await(urn, func(b outbox.Backlog) bool { return b.Rejected == 1 && b.Failing == 0 })
	hook.status.Store(0)
	s.drain(urn)
	require.Len(t, hook.received(), 2)
}

func TestPuttingTagsAnnouncesAnObjectAgain(t *testing.T) {
	s, hook, urn := hookedSite(t)
	s.do("PUT /bucket/key", "")
	s.do("PUT /bucket/key?tagging", tagging("a", "b"))
	s.do("DELETE /bucket/key?tagging", "")
	s.drain(urn)
	require.Equal(t, []string{"ObjectCreated:Put", "ObjectCreated:Put"}, namesOf(eventsByKey(t, hook.received())["key"]))
}

func TestOnlyTheCurrentVersionIsAnnouncedAgainEvenWithoutTags(t *testing.T) {
	s, hook, urn := hookedSite(t)
	s.setVersioning("Enabled")
	older := s.do("PUT /bucket/key", "").header.Get("x-amz-version-id")
	s.upload("/bucket/key", []string{"data"})
	s.do("PUT /bucket/key?tagging&versionId="+older, tagging("a", "b"))
	s.do("PUT /bucket/key?tagging", "<Tagging><TagSet/></Tagging>")
	s.do("PUT /bucket?notification", notification(topic(urn, "", "s3:ObjectCreated:CompleteMultipartUpload")))
	s.do("PUT /bucket/key?tagging", tagging("a", "b"))
	s.drain(urn)
	const put, completed = "ObjectCreated:Put", "ObjectCreated:CompleteMultipartUpload"
	require.Equal(t, []string{put, completed, put, completed}, namesOf(eventsByKey(t, hook.received())["key"]))
}
