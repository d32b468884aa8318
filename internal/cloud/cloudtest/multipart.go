package cloudtest

import (
	"crypto/md5"
	"encoding/xml"
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

const (
	minPartSize = 5 << 20
	maxParts    = 10_000
)

type upload struct {
	key    string
	object *stored
	parts  map[int][]byte
}

func etag(data []byte) string { return fmt.Sprintf(`"%x"`, md5.Sum(data)) }

func (s *Server) begin(w http.ResponseWriter, r request) {
	s.begun++
	id := strconv.Itoa(s.begun)
	s.uploads[id] = &upload{key: r.key, object: newStored(r), parts: map[int][]byte{}}
	fmt.Fprintf(w, "<InitiateMultipartUploadResult><UploadId>%s</UploadId></InitiateMultipartUploadResult>", id)
}

// upload returns nil if it has refused the request.
func (s *Server) upload(w http.ResponseWriter, r request) *upload {
	u := s.uploads[r.URL.Query().Get("uploadId")]
	if u == nil || u.key != r.key {
		refuse(w, http.StatusNotFound, "NoSuchUpload")
		return nil
	}
	return u
}

func (s *Server) putPart(w http.ResponseWriter, r request) {
	if number, err := strconv.Atoi(r.URL.Query().Get("partNumber")); err != nil || number < 1 || number > maxParts {
		refuse(w, http.StatusBadRequest, "InvalidArgument")
	} else if u := s.upload(w, r); u != nil {
		u.parts[number] = r.body
		w.Header().Set("ETag", etag(r.body))
	}
}

func (s *Server) complete(w http.ResponseWriter, r request) {
	var list struct {
		Part []struct {
			PartNumber int
			ETag       string
		}
	}
	u := s.upload(w, r)
	if u == nil {
		return
	}
	if err := xml.Unmarshal(r.body, &list); err != nil || len(list.Part) == 0 {
		refuse(w, http.StatusBadRequest, "MalformedXML")
		return
	}
	var data []byte
	for i, listed := range list.Part {
		switch part, found := u.parts[listed.PartNumber]; {
		case i > 0 && listed.PartNumber <= list.Part[i-1].PartNumber:
			refuse(w, http.StatusBadRequest, "InvalidPartOrder")
		case !found || etag(part) != listed.ETag:
			refuse(w, http.StatusBadRequest, "InvalidPart")
		case len(part) < minPartSize && i < len(list.Part)-1:
			refuse(w, http.StatusBadRequest, "EntityTooSmall")
		default:
			data = append(data, part...)
			continue
		}
		return
	}
	u.object.data, s.objects[r.key] = data, u.object
	delete(s.uploads, r.URL.Query().Get("uploadId"))
	fmt.Fprint(w, "<CompleteMultipartUploadResult></CompleteMultipartUploadResult>")
}

func (s *Server) abort(w http.ResponseWriter, r request) {
	if s.upload(w, r) != nil {
		delete(s.uploads, r.URL.Query().Get("uploadId"))
		w.WriteHeader(http.StatusNoContent)
	}
}

func (s *Server) listUploads(w http.ResponseWriter, r request) {
	fmt.Fprint(w, "<ListMultipartUploadsResult>")
	for id, u := range s.uploads {
		if strings.HasPrefix(u.key, r.URL.Query().Get("prefix")) {
			fmt.Fprintf(w, "<Upload><Key>%s</Key><UploadId>%s</UploadId></Upload>", u.key, id)
		}
	}
	fmt.Fprint(w, "</ListMultipartUploadsResult>")
}
