package admin

import (
	"cmp"
	"maps"
	"mime"
	"net/http"
	"reflect"
	"strings"
)

const (
	uploadObject   = "PUT " + bucketPath + "/object/content"
	downloadObject = "GET " + bucketPath + "/object/content"

	// inertType is one that no browser renders or runs.
	inertType = "application/octet-stream"
)

// StoredObject names the version that an upload made.
type StoredObject struct {
	ETag      string `json:"etag"`
	VersionID string `json:"versionId,omitempty"`
}

func (s *Services) contentRoutes() []route {
	upload := handleRaw(uploadObject, s.upload).accepts(inertType).aboutObject("Upload an object")
	upload.response = reflect.TypeFor[StoredObject]()
	return []route{
		upload,
		handleRaw(downloadObject, s.download).returns(inertType).aboutVersion("Download an object, or a range of it"),
	}
}

func (s *Services) upload(w http.ResponseWriter, r *http.Request) error {
	q, err := onObject(r, http.MethodPut)
	if err != nil {
		return err
	}
	// S3 refuses a Content-Range. Left out, it would make a piece pass for the whole.
	q.header = pickHeaders(r.Header,
		"Content-Type", "Content-Encoding", "Content-Md5", "Content-Range", "If-Match", "If-None-Match")
	q.streams = true
	answer := answerOn(w)
	if err := s.serveS3(answer, r, q); err != nil {
		return err
	}
	if err := answer.refusal(); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, StoredObject{etagOf(answer.header), answer.header.Get(headerVersionID)})
}

func (s *Services) download(w http.ResponseWriter, r *http.Request) error {
	q, err := onObject(r, r.Method) // The route is HEAD's too.
	if err != nil {
		return err
	}
	q.header = pickHeaders(r.Header, "Range", "If-Range")
	answer := &attachment{connectedAnswer: answerOn(w), to: w, key: q.key}
	if err := s.serveS3(answer, r, q); err != nil {
		return err
	}
	if answer.status == http.StatusRequestedRangeNotSatisfiable { // A client that resumes goes by this status.
		maps.Copy(w.Header(), pickHeaders(answer.header, "Content-Range"))
		return writeJSON(w, answer.status, toError(answer.refusal()))
	}
	return answer.refusal()
}

// attachment passes an object's bytes on, and collects any other answer. No header that the uploader chose gets
// through, so that nothing stored can act on the manager's origin.
type attachment struct {
	connectedAnswer
	to  http.ResponseWriter
	key string
}

func (a *attachment) passes() bool {
	return a.status == http.StatusOK || a.status == http.StatusPartialContent
}

func (a *attachment) WriteHeader(status int) {
	if a.connectedAnswer.WriteHeader(status); !a.passes() {
		return
	}
	header := a.to.Header()
	maps.Copy(header, pickHeaders(a.header, "Content-Length", "Content-Range", "Accept-Ranges", "Etag", "Last-Modified"))
	name := cmp.Or(a.key[strings.LastIndexByte(a.key, '/')+1:], "object")
	header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	header.Set("Content-Type", inertType)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Content-Security-Policy", "sandbox; default-src 'none'")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	a.to.WriteHeader(status)
}

func (a *attachment) Write(p []byte) (int, error) {
	if a.passes() {
		return a.to.Write(p)
	}
	return a.connectedAnswer.Write(p)
}
