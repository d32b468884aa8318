package s3

import (
	"bytes"
	"crypto/md5"
	"errors"
	"io"
	"net/http"
	"strconv"

	"golang.org/x/sync/semaphore"

	"sgd/internal/admission"
	"sgd/internal/checksum"
	"sgd/internal/xmldoc"
	"sgd/s3/signature"
)

const (
	s3Namespace = "http://s3.amazonaws.com/doc/2006-03-01/"

	firstReadBytes = 1 << 10
	// A buffer that append has grown is up to a quarter larger than its document.
	spareCapacityDivisor = 4
	// maxPooledDocument keeps the buffer of an unusually long response from staying in memory.
	maxPooledDocument = 1 << 20
)

// documents is the memory that a request holds for the documents that it receives and sends.
type documents struct {
	writer         *xmldoc.Writer
	received, sent reservation
	listing        bool // it is one of the handler's listers
}

// reservation is a share of one of the handler's budgets.
type reservation struct {
	budget *semaphore.Weighted
	bytes  int64
}

// reserve makes a reservation cover a document of the given size.
func (r *request) reserve(held *reservation, budget *semaphore.Weighted, size int) error {
	more := int64(size) - smallDocumentBytes - held.bytes
	if more <= 0 {
		return nil
	}
	if held.budget == nil {
		if held.budget = budget; r.identity == nil {
			held.budget = r.anonymousMemory
		}
	}
	if !held.budget.TryAcquire(more) {
		return slowDown.errorf("The node is holding as many large documents as it can. Try again.")
	}
	held.bytes += more
	return admission.Hold(r.ctx, admission.Lasting, more+more/spareCapacityDivisor)
}

// startListing waits for a turn to gather a listing. The turn ends before the listing is sent.
func (r *request) startListing() error {
	err := r.listers.Acquire(r.ctx, 1)
	r.documents.listing = err == nil
	return err
}

func (r *request) endListing() {
	if r.documents.listing {
		r.documents.listing = false
		r.listers.Release(1)
	}
}

func (r *request) releaseDocuments() {
	r.endListing()
	for _, held := range [...]reservation{r.documents.received, r.documents.sent} {
		if held.bytes > 0 {
			held.budget.Release(held.bytes)
		}
	}
	if w := r.documents.writer; w != nil && cap(w.Finish()) <= maxPooledDocument {
		r.writers.Put(w)
	}
}

// errTooLong reports a body that is longer than its kind of document may be.
var errTooLong = errors.New("the body is too long")

// readAll reads and verifies a whole body, and then checks that the caller still has its rights.
// Memory is reserved as bytes arrive, so announcing a length costs nothing.
func (r *request) readAll(body *signature.Body, limit int) ([]byte, error) {
	if body.Length() > int64(limit) {
		return nil, errTooLong
	}
	data := make([]byte, 0, firstReadBytes)
	for {
		if len(data) == cap(data) {
			size := min(2*len(data), limit+1)
			if err := r.reserve(&r.documents.received, r.requestMemory, size); err != nil {
				return nil, err
			}
			data = append(make([]byte, 0, size), data...)
		}
		n, err := body.Read(data[len(data):cap(data)])
		switch data = data[:len(data)+n]; {
		case len(data) > limit:
			return nil, errTooLong
		case errors.Is(err, io.EOF):
			if err := r.reauthorize(); err != nil {
				return nil, err
			}
			r.noteDocument(data)
			return data, checkMD5(body.ContentMD5(), data)
		case err != nil:
			return nil, err
		}
	}
}

func checkMD5(stated, data []byte) error {
	if sum := md5.Sum(data); stated != nil && !bytes.Equal(stated, sum[:]) {
		return badDigest.errorf("The Content-MD5 does not match the body.")
	}
	return nil
}

// readBody is readAll of the request's own body.
func (r *request) readBody(limit int) ([]byte, error) {
	body, err := r.signed.Body()
	if err != nil {
		return nil, err
	}
	return r.readAll(body, limit)
}

// requireDigest refuses a body that comes with neither Content-MD5 nor a checksum.
func requireDigest(body *signature.Body) error {
	if body.ContentMD5() == nil && body.ChecksumAlgorithm() == checksum.None {
		return invalidRequest.errorf("This request needs Content-MD5 or an x-amz-checksum-* value.")
	}
	return nil
}

// document describes an XML body.
type document struct {
	root        string
	alias       string // another name that some clients give the root
	long        bool   // it may have maxListDocumentBytes
	longText    bool   // one text may be longer than xmldoc.MaxTokenBytes
	optional    bool   // the body may be empty
	needsDigest bool
}

// readXML reads the request's body as a document and hands its root to read.
func (r *request) readXML(d document, read func(root *xmldoc.Element)) error {
	body, err := r.signed.Body()
	if err != nil {
		return err
	}
	return r.readXMLFrom(body, d, read)
}

func (r *request) readXMLFrom(body *signature.Body, d document, read func(root *xmldoc.Element)) error {
	if d.needsDigest {
		if err := requireDigest(body); err != nil {
			return err
		}
	}
	limit := maxDocumentBytes
	if d.long {
		limit = maxListDocumentBytes
	}
	data, err := r.readAll(body, limit)
	switch {
	case errors.Is(err, errTooLong):
		return messageTooLong.errorf("The body of this request may have at most %d bytes.", limit)
	case err != nil || len(data) == 0 && d.optional:
		return err
	}
	return r.parseXML(data, d, read)
}

func (r *request) parseXML(data []byte, d document, read func(root *xmldoc.Element)) error {
	if len(data) > smallDocumentBytes {
		if err := r.parsers.Acquire(r.ctx, 1); err != nil {
			return err
		}
		defer r.parsers.Release(1)
	}
	parse := xmldoc.Read
	if d.longText {
		parse = xmldoc.ReadLongText
	}
	if err := parse(data, read, d.root, d.alias); err != nil {
		return malformedXML.errorf("The XML is not valid: %.256v.", err)
	}
	return nil
}

// beginXML starts the response's document in S3's namespace.
func (r *request) beginXML(root string) *xmldoc.Writer { return r.beginXMLIn(root, s3Namespace) }

func (r *request) beginXMLIn(root, namespace string) *xmldoc.Writer {
	if r.documents.writer == nil {
		r.documents.writer = r.writers.Get().(*xmldoc.Writer)
	}
	r.documents.writer.Begin(root, namespace)
	return r.documents.writer
}

// sendXML answers 200 with the document that was begun. Only a read can still be refused for lack of memory.
func (r *request) sendXML() error {
	if r.reads() {
		if err := r.reserve(&r.documents.sent, r.responseMemory, len(r.documents.writer.Finish())); err != nil {
			return err
		}
	}
	return r.sendXMLAs(http.StatusOK)
}

func (r *request) sendXMLAs(status int) error {
	r.endListing()
	text := r.documents.writer.Finish()
	if r.padded {
		_, err := r.write(text[len(xmldoc.Declaration):])
		return err
	}
	return r.sendBytes(status, "application/xml", text)
}

func (r *request) sendBytes(status int, contentType string, data []byte) error {
	r.set("Content-Type", contentType)
	r.set("Content-Length", strconv.Itoa(len(data)))
	r.sendStatus(status)
	if r.http.Method == http.MethodHead {
		return nil
	}
	_, err := r.write(data)
	return err
}
