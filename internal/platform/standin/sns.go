package standin

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"
)

const (
	maxMessageBytes = 256 << 10
	maxFIFOIDLength = 128
	snsNamespace    = "https://sns.amazonaws.com/doc/2010-03-31/"
)

// SNS has one topic, and serves Publish. It throttles every third request. Every seventh it carries out, and then
// reports an internal error.
type SNS struct {
	Topic string

	mu       sync.Mutex
	requests int
	seen     []string // deduplication IDs
	messages []string
}

// Messages returns what was published, in order.
func (s *SNS) Messages() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.messages)
}

func (s *SNS) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // One that is cut short has a wrong signature.
	s.mu.Lock()
	defer s.mu.Unlock()
	w.Header().Set("Content-Type", "text/xml")
	if status, code := s.publish(r, body); code != "" {
		w.WriteHeader(status)
		fmt.Fprintf(w, `<ErrorResponse xmlns=%q><Error><Type>Sender</Type><Code>%s</Code><Message>Refused</Message>`+
			`</Error><RequestId>%d</RequestId></ErrorResponse>`, snsNamespace, code, s.requests)
		return
	}
	fmt.Fprintf(w, `<PublishResponse xmlns=%q><PublishResult><MessageId>%d</MessageId></PublishResult></PublishResponse>`,
		snsNamespace, s.requests)
}

func (s *SNS) publish(r *http.Request, body []byte) (status int, code string) {
	form, err := url.ParseQuery(string(body))
	message, group, id := form.Get("Message"), form.Get("MessageGroupId"), form.Get("MessageDeduplicationId")
	fifo := strings.HasSuffix(s.Topic, ".fifo")
	switch s.requests++; {
	case !signedFor("sns", r, body):
		return http.StatusForbidden, "SignatureDoesNotMatch"
	case err != nil || form.Get("Action") != "Publish":
		return http.StatusBadRequest, "InvalidAction"
	case form.Get("TopicArn") != s.Topic:
		return http.StatusNotFound, "NotFound"
	case message == "" || len(message) > maxMessageBytes || !utf8.ValidString(message),
		fifo != (id != ""), fifo && group == "", max(len(group), len(id)) > maxFIFOIDLength:
		return http.StatusBadRequest, "InvalidParameter"
	case s.requests%3 == 0:
		return http.StatusBadRequest, "Throttling"
	}
	if !fifo || !slices.Contains(s.seen, id) {
		s.messages, s.seen = append(s.messages, message), append(s.seen, id)
	}
	if s.requests%7 == 0 {
		return http.StatusInternalServerError, "InternalError"
	}
	return http.StatusOK, ""
}
