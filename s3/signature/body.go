package signature

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"math"

	"sgd/internal/checksum"
)

// sizeRange is the lengths that a body may have, both ends included.
type sizeRange struct{ least, most int64 }

func anySize() sizeRange { return sizeRange{0, math.MaxInt64} }

// Body streams a request's decoded body and verifies it on the way.
//
// Read returns io.EOF only after every check has passed, and otherwise an *Error; either is then returned
// for good. The last bytes of a declared length are withheld if a check fails, so that io.ReadFull fails too.
// An empty body is checked by its first Read.
type Body struct {
	source     io.Reader
	chunks     *chunkReader // the source, if it is aws-chunked
	length     int64
	sizes      sizeRange
	contentMD5 []byte

	payload     payload
	payloadHash hash.Hash // nil unless payload.hashed
	algorithm   checksum.Algorithm
	sumHash     hash.Hash // nil if there is no checksum, or payloadHash serves for it
	stated      checksum.Sum

	count   int64
	err     error
	scratch [sha256.Size]byte
}

// Body returns the body of a verified request, without reading any of it. Call it once.
func (r *Request) Body() (*Body, error) {
	stated, err := headerChecksum(r.Header)
	if err != nil {
		return nil, err
	}
	b, err := r.newBody(stated)
	if err != nil {
		return nil, err
	}
	if err := checkAnnouncedAlgorithm(r.Header, headerSDKAlgorithm, b.algorithm); err != nil {
		return nil, err
	}
	return b, nil
}

// ObjectChecksum is what a CompleteMultipartUpload expects of the finished object.
type ObjectChecksum struct {
	Sum   checksum.Sum // zero if none was sent
	Parts int          // the number after the dash, or 0
}

// CompletionBody is Body for CompleteMultipartUpload, whose x-amz-checksum-* header describes the object
// and not the body. Checking that one is left to the caller.
func (r *Request) CompletionBody() (*Body, ObjectChecksum, error) {
	var object ObjectChecksum
	algorithm, value, err := checksumHeader(r.Header)
	if err != nil {
		return nil, object, err
	}
	if algorithm != checksum.None {
		if object.Sum, object.Parts, err = checksum.ParseWithParts(algorithm, value); err != nil {
			return nil, object, errChecksumValue(algorithm)
		}
	}
	b, err := r.newBody(checksum.Sum{})
	return b, object, err
}

func (r *Request) newBody(stated checksum.Sum) (*Body, error) {
	if !r.verified {
		return nil, errUnverified()
	}
	b := &Body{source: r.http.Body, sizes: anySize(), stated: stated, algorithm: stated.Algorithm()}
	var err error
	if b.payload, err = parsePayload(r.Header); err != nil {
		return nil, err
	}
	if b.length, err = b.payload.length(r.Header, r.http.ContentLength); err != nil {
		return nil, err
	}
	if b.contentMD5, err = parseContentMD5(r.Header); err != nil {
		return nil, err
	}
	trailing, err := b.payload.trailerAlgorithm(r.Header)
	switch {
	case err != nil:
		return nil, err
	case b.payload.signed && r.Mechanism != V4Header:
		return nil, invalidRequest.errorf("Signed chunks need a Signature V4 Authorization header.")
	case trailing != checksum.None && !stated.IsZero():
		return nil, errTwoChecksums()
	case trailing != checksum.None:
		b.algorithm = trailing
	}
	if b.payload.chunked {
		b.chunks = newChunkReader(r, b.payload, trailing)
		b.source = b.chunks
	}
	if b.payload.hashed {
		b.payloadHash = sha256.New()
	}
	if !b.payload.hashed || b.algorithm != checksum.SHA256 {
		b.sumHash = b.algorithm.New()
	}
	return b, nil
}

// Length is the declared length of the decoded body, or -1 if the client did not say.
func (b *Body) Length() int64 { return b.length }

// ContentMD5 is the 16 bytes of Content-MD5, or nil. It is not verified here: the caller, which may
// need the MD5 for an ETag anyway, must compute and compare it.
func (b *Body) ContentMD5() []byte { return b.contentMD5 }

// ChecksumAlgorithm is that of the checksum in the headers or announced as a trailer, or None.
func (b *Body) ChecksumAlgorithm() checksum.Algorithm { return b.algorithm }

// Checksum is the verified checksum once Read has returned io.EOF, and the zero Sum until then.
func (b *Body) Checksum() checksum.Sum {
	if !errors.Is(b.err, io.EOF) {
		return checksum.Sum{}
	}
	return b.stated
}

func (b *Body) Read(p []byte) (int, error) {
	if b.err != nil || len(p) == 0 {
		return 0, b.err
	}
	n, err := b.fill(p)
	for err == nil && b.count == b.length {
		_, err = b.fill(b.scratch[:1])
	}
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
		err = b.finish()
	} else if err != nil {
		err = readFailure(err)
	}
	if b.err = err; err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	return n, err
}

func (b *Body) fill(p []byte) (int, error) {
	n, err := b.source.Read(p)
	b.count += int64(n)
	if b.length >= 0 && b.count > b.length {
		return 0, incompleteBody.errorf("The body is longer than the declared %d bytes.", b.length)
	}
	if b.count > b.sizes.most {
		return 0, entityTooLarge.errorf("The upload is larger than the %d bytes that its policy allows.", b.sizes.most)
	}
	if b.payloadHash != nil {
		b.payloadHash.Write(p[:n])
	}
	if b.sumHash != nil {
		b.sumHash.Write(p[:n])
	}
	return n, err
}

// finish makes the checks that need the whole body, and returns io.EOF if they pass.
func (b *Body) finish() error {
	switch {
	case b.count < b.length:
		return incompleteBody.errorf("The body has %d bytes, but %d were declared.", b.count, b.length)
	case b.count < b.sizes.least:
		return entityTooSmall.errorf("The upload is smaller than the %d bytes that its policy needs.", b.sizes.least)
	case b.payloadHash != nil && !bytes.Equal(b.payloadHash.Sum(b.scratch[:0]), b.payload.sha256[:]):
		return contentSHA256Mismatch.errorf("The body's SHA-256 is not the one in x-amz-content-sha256.")
	case b.algorithm == checksum.None:
		return io.EOF
	}
	if b.stated.IsZero() {
		b.stated = b.chunks.trailingSum
	}
	h := b.sumHash
	if h == nil {
		h = b.payloadHash
	}
	if b.algorithm.Sum(h) != b.stated {
		return badDigest.errorf("The body's %s is not the one in %s.", b.algorithm, b.algorithm.Header())
	}
	return io.EOF
}
