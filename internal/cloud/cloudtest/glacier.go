// Package cloudtest is a stand-in for an Amazon S3 bucket with the Glacier classes, for tests.
//
// It has the requests that a pool makes, with the limits, the states of a restore and the errors of AWS's API
// reference. It checks no signature. A restore ends only when the test says so.
package cloudtest

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sgd/internal/cloud"
)

// BucketName is that of the only bucket.
const BucketName = "vault"

// The archive classes.
const (
	Glacier     = "GLACIER"
	DeepArchive = "DEEP_ARCHIVE"
)

type stored struct {
	data     []byte
	class    string
	metadata http.Header
	// restoreDays is not zero while a restore is under way, and expiry once it is done.
	restoreDays int
	expiry      time.Time
}

func (o *stored) inArchive() bool { return o.class == Glacier || o.class == DeepArchive }

// Server is the bucket, on a loopback port.
type Server struct {
	URL string
	now func() time.Time

	mu      sync.Mutex
	objects map[string]*stored
	uploads map[string]*upload
	begun   int
	counts  map[Operation]int
	fault   func(Operation, string) Fault
}

// New starts a server that stops when the test ends.
func New(t testing.TB, now func() time.Time) *Server {
	s := &Server{now: now, objects: map[string]*stored{}, uploads: map[string]*upload{}, counts: map[Operation]int{}}
	server := httptest.NewServer(http.HandlerFunc(s.serve))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	s.URL = server.URL
	return s
}

// Settings are those of a pool in the bucket.
func (s *Server) Settings(name string) cloud.Settings {
	return cloud.Settings{Name: name, URL: s.URL, Bucket: BucketName, AccessKey: "access", SecretKey: "very-secret-key"}
}

// Keys lists the objects other than the marker, and then each unfinished upload as its key with a "+".
func (s *Server) Keys() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	keys := slices.Sorted(maps.Keys(s.objects))
	for _, u := range s.uploads {
		keys = append(keys, u.key+"+")
	}
	return slices.DeleteFunc(keys, func(key string) bool { return key == cloud.MarkerName })
}

// Data returns an object's bytes, or nil.
func (s *Server) Data(key string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if o := s.objects[key]; o != nil {
		return bytes.Clone(o.data)
	}
	return nil
}

// Replace gives an object other bytes behind the grid's back. nil deletes it.
func (s *Server) Replace(key string, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if data == nil {
		delete(s.objects, key)
	} else {
		s.objects[key] = &stored{data: data}
	}
}

// Transition is a lifecycle rule that moves the objects with a prefix to a class.
func (s *Server) Transition(prefix, class string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, o := range s.objects {
		if strings.HasPrefix(key, prefix) {
			o.class = class
		}
	}
}

// FinishRestores lets the hours pass that restores take.
func (s *Server) FinishRestores() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, o := range s.objects {
		if o.restoreDays > 0 {
			o.expiry, o.restoreDays = s.expiryAfter(o.restoreDays), 0
		}
	}
}

// expiryAfter is rounded up to midnight.
func (s *Server) expiryAfter(days int) time.Time {
	return s.now().UTC().Truncate(24*time.Hour).AddDate(0, 0, days+1)
}

func refuse(w http.ResponseWriter, status int, code string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>The stand-in says %s.</Message></Error>", code, code)
}

// request is one that has arrived whole.
type request struct {
	*http.Request
	key  string
	body []byte
}

func readRequest(w http.ResponseWriter, r *http.Request) (request, bool) {
	bucket, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	body := make([]byte, max(r.ContentLength, 0))
	switch _, err := io.ReadFull(r.Body, body); {
	case err != nil:
		refuse(w, http.StatusBadRequest, "IncompleteBody")
	case bucket != BucketName:
		refuse(w, http.StatusNotFound, "NoSuchBucket")
	case !strings.Contains(r.Header.Get("Authorization"), "Credential=access/"):
		refuse(w, http.StatusForbidden, "InvalidAccessKeyId")
	default:
		return request{r, key, body}, true
	}
	return request{}, false
}

func (s *Server) carryOut(w http.ResponseWriter, op Operation, r request) {
	sum := md5.Sum(r.body)
	if stated := r.Header.Get("Content-Md5"); stated != "" && stated != base64.StdEncoding.EncodeToString(sum[:]) {
		refuse(w, http.StatusBadRequest, "BadDigest")
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	map[Operation]func(http.ResponseWriter, request){
		Put: s.put, Head: s.get, Get: s.get, Delete: s.delete, Restore: s.restore,
		Begin: s.begin, PutPart: s.putPart, Complete: s.complete, Abort: s.abort, ListUploads: s.listUploads,
	}[op](w, r)
}

func newStored(r request) *stored {
	o := &stored{data: r.body, class: r.Header.Get("X-Amz-Storage-Class"), metadata: http.Header{}}
	for name, values := range r.Header {
		if strings.HasPrefix(name, "X-Amz-Meta-") {
			o.metadata[name] = values
		}
	}
	return o
}

func (s *Server) put(w http.ResponseWriter, r request) {
	if s.objects[r.key] != nil && r.Header.Get("If-None-Match") == "*" {
		refuse(w, http.StatusPreconditionFailed, "PreconditionFailed")
		return
	}
	s.objects[r.key] = newStored(r)
}

func (s *Server) delete(w http.ResponseWriter, r request) {
	delete(s.objects, r.key)
	w.WriteHeader(http.StatusNoContent)
}

func (s *Server) get(w http.ResponseWriter, r request) {
	o := s.objects[r.key]
	if o == nil {
		refuse(w, http.StatusNotFound, "NoSuchKey")
		return
	}
	restored := o.expiry.After(s.now())
	if r.Method == http.MethodGet && o.inArchive() && !restored {
		refuse(w, http.StatusForbidden, "InvalidObjectState")
		return
	}
	var first int
	if _, err := fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-", &first); err == nil && first >= len(o.data) {
		refuse(w, http.StatusRequestedRangeNotSatisfiable, "InvalidRange")
		return
	}
	maps.Copy(w.Header(), o.metadata)
	if o.class != "" && o.class != "STANDARD" {
		w.Header().Set("X-Amz-Storage-Class", o.class)
	}
	if o.restoreDays > 0 {
		w.Header().Set("X-Amz-Restore", `ongoing-request="true"`)
	} else if restored {
		w.Header().Set("X-Amz-Restore", `ongoing-request="false", expiry-date="`+o.expiry.Format(http.TimeFormat)+`"`)
	}
	http.ServeContent(w, r.Request, "", time.Time{}, bytes.NewReader(o.data))
}

func (s *Server) restore(w http.ResponseWriter, r request) {
	var order struct {
		Days int
		Tier string `xml:"GlacierJobParameters>Tier"`
	}
	err := xml.Unmarshal(r.body, &order)
	switch o := s.objects[r.key]; {
	case o == nil:
		refuse(w, http.StatusNotFound, "NoSuchKey")
	case err != nil || order.Days < 1 || !slices.Contains([]string{"", "Expedited", "Standard", "Bulk"}, order.Tier):
		refuse(w, http.StatusBadRequest, "MalformedXML")
	case !o.inArchive():
		refuse(w, http.StatusForbidden, "InvalidObjectState")
	case o.class == DeepArchive && order.Tier == "Expedited":
		refuse(w, http.StatusForbidden, "InvalidTier")
	case o.restoreDays > 0:
		refuse(w, http.StatusConflict, "RestoreAlreadyInProgress")
	case o.expiry.After(s.now()):
		o.expiry = s.expiryAfter(order.Days)
	default:
		o.restoreDays = order.Days
		w.WriteHeader(http.StatusAccepted)
	}
}
