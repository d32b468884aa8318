package signature

import (
	"errors"
	"io"
	"math"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// maxFormBytes bounds all that precedes the file in a POST upload, also after ${filename} is filled in.
const maxFormBytes = 64 << 10

// Field names, spelled as Form.Fields holds them. Those of V4 are the same as in a presigned query.
const (
	fieldBucket      = "Bucket"
	fieldFile        = "File"
	fieldKey         = "Key"
	fieldPolicy      = "Policy"
	fieldTagging     = "Tagging"
	fieldV2AccessKey = "Awsaccesskeyid"
	fieldV2Signature = "Signature"

	filenameVariable = "${filename}"
)

// Form is a browser's POST upload, read up to the start of its file.
type Form struct {
	Claim
	// Key is the object's key, with ${filename} filled in.
	Key string
	// Fields holds each field before the file once, as a header, with ${filename} filled in.
	// Those named x-ignore-* are left out. All values but key, policy and tagging are valid in a header.
	Fields http.Header

	file     io.Reader
	sizes    sizeRange
	verified bool
}

// ReadForm reads the fields of a POST upload to bucket. Fields after the file are ignored, as on AWS.
// The form alone says who is asking, so the request itself must be anonymous.
func (r *Request) ReadForm(bucket string) (*Form, error) {
	if r.Mechanism != Anonymous {
		return nil, errTwoMechanisms()
	}
	mediaType, params, err := mime.ParseMediaType(get(r.Header, "Content-Type"))
	if err != nil || mediaType != "multipart/form-data" {
		return nil, preconditionFailed.errorf("A POST upload must have the Content-Type multipart/form-data.")
	}
	f := &Form{Fields: http.Header{}, sizes: anySize()}
	wire := &formLimiter{source: r.http.Body, left: maxFormBytes}
	file, err := f.readFields(multipart.NewReader(wire, params["boundary"]))
	if err != nil {
		return nil, wire.explain(err)
	}
	wire.left, f.file = math.MaxInt64, file
	if err := f.fillFilename(filenameOf(file)); err != nil {
		return nil, err
	}
	if f.Key = get(f.Fields, fieldKey); f.Key == "" {
		return nil, invalidArgument.errorf("A POST upload needs a key field before its file.")
	}
	if named, found := lookup(f.Fields, fieldBucket); found && named != bucket {
		return nil, accessDenied.errorf("The form's bucket field names another bucket than the URL.")
	}
	f.Fields[fieldBucket] = []string{bucket}
	if err := f.parseClaim(); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *Form) readFields(parts *multipart.Reader) (file *multipart.Part, err error) {
	for {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means that the form is malformed
			return nil, invalidArgument.errorf("A POST upload needs a file field.")
		} else if err != nil {
			return nil, err
		}
		name := http.CanonicalHeaderKey(part.FormName())
		switch {
		case name == fieldFile:
			return part, nil
		case hasPrefixFold(name, "x-ignore-"):
			continue
		case !httpguts.ValidHeaderFieldName(name):
			return nil, invalidArgument.errorf("%.64q is not a valid name for a form field.", name)
		case f.Fields[name] != nil:
			return nil, invalidArgument.errorf("The form has the field %.64q more than once.", part.FormName())
		}
		value, err := io.ReadAll(part)
		if err != nil {
			return nil, err
		}
		f.Fields[name] = []string{string(value)}
	}
}

// filenameOf drops the directories, which some browsers send in Windows' spelling.
func filenameOf(file *multipart.Part) string {
	name := file.FileName()
	return name[strings.LastIndexAny(name, `/\`)+1:]
}

// fillFilename runs before any value is checked, so a file's name cannot get around a check or a condition.
func (f *Form) fillFilename(filename string) error {
	size := 0
	for name, values := range f.Fields {
		size += len(values[0]) + strings.Count(values[0], filenameVariable)*(len(filename)-len(filenameVariable))
		if size > maxFormBytes {
			return errFormTooLarge()
		}
		values[0] = strings.ReplaceAll(values[0], filenameVariable, filename)
		freeText := name == fieldKey || name == fieldPolicy || name == fieldTagging
		if !freeText && !httpguts.ValidHeaderFieldValue(values[0]) {
			return invalidArgument.errorf("The form field %.64q holds a control character.", strings.ToLower(name))
		}
	}
	return nil
}

func (f *Form) parseClaim() error {
	has := func(name string) bool { return f.Fields[name] != nil }
	v4 := has(paramAlgorithm) || has(paramCredential) || has(paramSignature)
	v2 := has(fieldV2AccessKey) || has(fieldV2Signature)
	switch {
	case v4 && v2:
		return errTwoMechanisms()
	case v2:
		f.Mechanism = V2Form
		f.AccessKey, f.signature = get(f.Fields, fieldV2AccessKey), get(f.Fields, fieldV2Signature)
		return f.require(fieldV2AccessKey, fieldV2Signature, fieldPolicy)
	case !v4:
		return nil
	}
	f.Mechanism, f.signature = V4Form, get(f.Fields, paramSignature)
	if err := f.require(paramAlgorithm, paramCredential, paramDate, paramSignature, fieldPolicy); err != nil {
		return err
	}
	if get(f.Fields, paramAlgorithm) != v4Algorithm {
		return invalidArgument.errorf("x-amz-algorithm must be %s.", v4Algorithm)
	}
	timestamp := get(f.Fields, paramDate)
	if _, ok := parseTimestamp(timestamp); !ok {
		return invalidArgument.errorf("x-amz-date must have the form YYYYMMDDTHHMMSSZ.")
	}
	return f.parseCredential(get(f.Fields, paramCredential), timestamp, invalidArgument)
}

func (f *Form) require(names ...string) error {
	for _, name := range names {
		if get(f.Fields, name) == "" {
			return invalidArgument.errorf("A signed POST upload needs the field %s.", strings.ToLower(name))
		}
	}
	return nil
}

// Body returns the file of a verified form. Its length is unknown, and is held to the policy's range. Call it once.
func (f *Form) Body() (*Body, error) {
	if !f.verified {
		return nil, errUnverified()
	}
	stated, err := headerChecksum(f.Fields)
	if err != nil {
		return nil, err
	}
	algorithm := stated.Algorithm()
	if err := checkAnnouncedAlgorithm(f.Fields, "X-Amz-Checksum-Algorithm", algorithm); err != nil {
		return nil, err
	}
	b := &Body{source: f.file, length: -1, sizes: f.sizes, stated: stated, algorithm: algorithm, sumHash: algorithm.New()}
	if b.contentMD5, err = parseContentMD5(f.Fields); err != nil {
		return nil, err
	}
	return b, nil
}

// formLimiter bounds a form's fields. It remembers failures, which mime/multipart can report as bad syntax.
type formLimiter struct {
	source  io.Reader
	left    int64
	failure error
}

func (l *formLimiter) Read(p []byte) (int, error) {
	if l.left == 0 {
		l.failure = errFormTooLarge()
		return 0, l.failure
	}
	n, err := l.source.Read(p[:min(int64(len(p)), l.left)])
	l.left -= int64(n)
	if err != nil && err != io.EOF {
		l.failure = readFailure(err)
		return n, l.failure
	}
	return n, err
}

func (l *formLimiter) explain(err error) error {
	if l.failure != nil {
		return l.failure
	}
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	return malformedPost.errorf("The body of the POST upload is not well-formed multipart/form-data.")
}

func errFormTooLarge() error {
	return formTooLarge.errorf("The fields before the file are larger than %d bytes.", maxFormBytes)
}
