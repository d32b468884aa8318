package platform

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"sgd/internal/object"
)

const (
	// maxDocumentID is Elasticsearch's limit, in bytes.
	maxDocumentID = 512
	// bulkBytes is well below the 10 MiB that the smallest hosted clusters take.
	bulkBytes = 1 << 20
)

// document is what the index holds of a version.
type document struct {
	Bucket    string            `json:"bucket"`
	Key       string            `json:"key"`
	VersionID string            `json:"versionId"`
	AccountID string            `json:"accountId"`
	Size      int64             `json:"size"`
	MD5       string            `json:"md5"`
	Region    string            `json:"region"`
	Metadata  map[string]string `json:"metadata"`
	Tags      map[string]string `json:"tags"`
}

// shownVersion is empty for the null version, whatever becomes of its bucket's versioning.
func (c *change) shownVersion() string {
	if c.VersionID == object.NullVersion {
		return ""
	}
	return c.VersionID
}

// documentID is unambiguous, since a bucket's name and a version's ID have neither separator.
func (c *change) documentID() string {
	if id := c.Bucket + "_" + c.Key + "_" + c.shownVersion(); len(id) <= maxDocumentID {
		return id
	}
	return c.Bucket + "#" + digestOf(c.Key) + "_" + c.shownVersion()
}

// action is one operation of a bulk request.
type action struct {
	*change
	lines   []byte
	outcome *error
}

// index makes each change's document what its version is now, so one that is rejected is mended by the next.
func (s *Service) index(ctx context.Context, to *client, changes []*change) []error {
	outcomes := make([]error, len(changes))
	var actions []action
	size := 0
	for i, c := range changes {
		if lines, err := s.linesOf(to, c); err != nil {
			outcomes[i] = unreadable(c, err)
		} else {
			actions, size = append(actions, action{c, lines, &outcomes[i]}), size+len(lines)
		}
		if size >= bulkBytes || size > 0 && i == len(changes)-1 {
			to.bulk(ctx, actions)
			actions, size = nil, 0
		}
	}
	return outcomes
}

type actionTarget struct {
	ID string `json:"_id"`
}

func (s *Service) linesOf(to *client, c *change) ([]byte, error) {
	current, err := s.documentOf(to, c)
	if err != nil && !isGone(err) {
		return nil, err
	}
	var lines bytes.Buffer
	encoder, target := json.NewEncoder(&lines), actionTarget{c.documentID()}
	if current == nil {
		err = encoder.Encode(map[string]actionTarget{"delete": target})
	} else {
		err = errors.Join(encoder.Encode(map[string]actionTarget{"index": target}), encoder.Encode(current))
	}
	return lines.Bytes(), err
}

func (s *Service) documentOf(to *client, c *change) (*document, error) {
	b, err := s.cfg.Objects.Bucket(c.Bucket)
	if err != nil {
		return nil, err
	}
	// A later bucket of the same name has the same documents, but only if it is indexed here too.
	if rule := b.SearchRuleFor(c.Key); b.ID.String() != c.BucketID &&
		(b.Owner != to.Account || rule == nil || rule.Destination != to.URN) {
		return nil, object.ErrNoSuchBucket
	}
	info, err := s.cfg.Objects.Stat(b, object.Target{Key: c.Key, VersionID: c.VersionID})
	if err != nil {
		return nil, err
	}
	return &document{
		Bucket: b.Name, Key: c.Key, VersionID: c.shownVersion(), AccountID: string(b.Owner), Size: info.Size,
		MD5: info.ETag, Region: b.Region, Metadata: mapOf(info.Metadata), Tags: mapOf(info.Tags),
	}, nil
}

type bulkItem struct {
	Status int         `json:"status"`
	Error  searchError `json:"error"`
}

// bulk sets each action's outcome. It halves a request that is too large for the cluster.
func (c *client) bulk(ctx context.Context, actions []action) {
	var body []byte
	for _, a := range actions {
		body = append(body, a.lines...)
	}
	var answer struct {
		Items []map[string]bulkItem `json:"items"`
	}
	err := ask(ctx, c, http.MethodPost, "/"+c.name+"/_bulk", body, &answer)
	refusal, refused := errors.AsType[*answerError](err)
	switch tooLarge := refused && refusal.status == http.StatusRequestEntityTooLarge; {
	case tooLarge && len(actions) > 1:
		c.bulk(ctx, actions[:len(actions)/2])
		c.bulk(ctx, actions[len(actions)/2:])
		return
	case tooLarge:
		err = actions[0].reject(err)
	case err == nil && len(answer.Items) != len(actions):
		err = errNoSuchService
	}
	for i, a := range actions {
		if *a.outcome = err; err == nil {
			*a.outcome = a.judge(answer.Items[i])
		}
	}
}

func (a action) judge(answer map[string]bulkItem) error {
	item, deleted := answer["delete"]
	if !deleted {
		item = answer["index"]
	}
	if item.Status/100 == 2 || deleted && item.Status == http.StatusNotFound {
		return nil
	}
	err := &answerError{item.Status, item.Error.Type, item.Error.Reason}
	aboutTheIndex := slices.Contains([]string{"index_closed_exception", "invalid_index_name_exception"}, err.code)
	if item.Status == http.StatusBadRequest && !aboutTheIndex {
		return a.reject(err)
	}
	return err
}
