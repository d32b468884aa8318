package standin

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strconv"
	"sync"
)

const maxIDBytes = 512

// Search has one index, and serves the bulk API. It throttles every fourth bulk request, and every fifth item of the
// others. The index maps metadata.age as a number, and refuses a document where it is none.
type Search struct {
	Index string
	// MaxRequest is http.max_content_length.
	MaxRequest int

	mu              sync.Mutex
	requests, items int
	documents       map[string]string
}

// Documents returns each document's JSON by its ID.
func (s *Search) Documents() map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.documents)
}

func searchError(status int, kind string) string {
	return fmt.Sprintf(`{"status":%d,"error":{"type":%q,"reason":"refused"}}`, status, kind)
}

func (s *Search) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // One that is cut short is malformed.
	s.mu.Lock()
	defer s.mu.Unlock()
	status, answer := s.answer(r, body)
	if status != http.StatusOK && answer != "" {
		answer = searchError(status, answer)
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprint(w, answer)
}

func (s *Search) answer(r *http.Request, body []byte) (status int, answerOrError string) {
	user, password, _ := r.BasicAuth()
	switch {
	case len(body) > s.MaxRequest:
		return http.StatusRequestEntityTooLarge, ""
	case (user != User || password != Secret) && !signedFor("es", r, body):
		return http.StatusUnauthorized, "security_exception"
	case r.Method == http.MethodGet && r.URL.Path == "/":
		return http.StatusOK, `{"cluster_name":"stand-in","version":{"number":"8.15.0"}}`
	case r.Method != http.MethodPost || r.URL.Path != "/"+s.Index+"/_bulk":
		return http.StatusNotFound, "index_not_found_exception"
	case r.Header.Get("Content-Type") != "application/x-ndjson":
		return http.StatusNotAcceptable, "media_type_header_exception"
	}
	if s.requests++; s.requests%4 == 0 {
		return http.StatusTooManyRequests, "es_rejected_execution_exception"
	}
	operations, valid := parseBulk(body)
	if !valid {
		return http.StatusBadRequest, "action_request_validation_exception"
	}
	var items [][]byte
	for _, op := range operations {
		items = append(items, fmt.Appendf(nil, `{%q:%s}`, op.verb, s.apply(op)))
	}
	list := bytes.Join(items, []byte(","))
	return http.StatusOK, fmt.Sprintf(`{"took":1,"errors":%v,"items":[%s]}`, bytes.Contains(list, []byte(`"error"`)), list)
}

type operation struct {
	verb, id string
	source   []byte
}

// parseBulk refuses a whole request for one bad action line, as the real one does. Types are no longer taken.
func parseBulk(body []byte) (operations []operation, valid bool) {
	body, valid = bytes.CutSuffix(body, []byte("\n"))
	for lines := bytes.Split(body, []byte("\n")); len(lines) > 0 && valid; lines = lines[1:] {
		var action map[string]map[string]string
		valid = json.Unmarshal(lines[0], &action) == nil && len(action) == 1
		for verb, target := range action {
			op := operation{verb: verb, id: target["_id"]}
			valid = valid && len(target) == 1 && op.id != "" && len(op.id) <= maxIDBytes &&
				(verb == "delete" || verb == "index" && len(lines) > 1)
			if valid && verb == "index" {
				lines = lines[1:]
				op.source = lines[0]
			}
			operations = append(operations, op)
		}
	}
	return operations, valid
}

func (s *Search) apply(op operation) string {
	if s.items++; s.items%5 == 0 {
		return searchError(http.StatusTooManyRequests, "es_rejected_execution_exception")
	}
	_, existed := s.documents[op.id]
	if op.verb == "delete" {
		if delete(s.documents, op.id); !existed {
			return `{"status":404,"result":"not_found"}`
		}
		return `{"status":200,"result":"deleted"}`
	}
	var fields struct{ Metadata struct{ Age *string } }
	err := json.Unmarshal(op.source, &fields)
	if age := fields.Metadata.Age; err == nil && age != nil {
		_, err = strconv.Atoi(*age)
	}
	if err != nil {
		return searchError(http.StatusBadRequest, "document_parsing_exception")
	}
	if s.documents == nil {
		s.documents = map[string]string{}
	}
	if s.documents[op.id] = string(op.source); existed {
		return `{"status":200,"result":"updated"}`
	}
	return `{"status":201,"result":"created"}`
}
