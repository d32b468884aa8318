package signature

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strings"

	"sgd/internal/checksum"
)

// Values of x-amz-content-sha256 other than a hash.
const (
	unsignedPayload          = "UNSIGNED-PAYLOAD"
	streamingSigned          = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"
	streamingSignedTrailer   = "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER"
	streamingUnsignedTrailer = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
)

// payload is what x-amz-content-sha256 says of a body.
type payload struct {
	chunked, signed, trailer bool
	hashed                   bool
	sha256                   [sha256.Size]byte
}

func parsePayload(h http.Header) (payload, error) {
	value, found := lookup(h, headerContentSHA256)
	switch {
	case !found || value == unsignedPayload:
		return payload{}, nil
	case value == streamingSigned:
		return payload{chunked: true, signed: true}, nil
	case value == streamingSignedTrailer:
		return payload{chunked: true, signed: true, trailer: true}, nil
	case value == streamingUnsignedTrailer:
		return payload{chunked: true, trailer: true}, nil
	case len(value) == hexDigestSize:
		p := payload{hashed: true}
		if _, err := hex.Decode(p.sha256[:], []byte(value)); err == nil {
			return p, nil
		}
	}
	return payload{}, invalidArgument.errorf("x-amz-content-sha256 must be a SHA-256 in hexadecimal, %s, %s, %s or %s.",
		unsignedPayload, streamingSigned, streamingSignedTrailer, streamingUnsignedTrailer)
}

// length is the declared length of the body once decoded, or -1.
func (p payload) length(h http.Header, contentLength int64) (int64, error) {
	text, found := lookup(h, headerDecodedLength)
	switch {
	case !p.chunked && found && isChunkedEncoding(get(h, "Content-Encoding")):
		// Going on would store the framing as the object's data.
		return 0, invalidRequest.errorf("An aws-chunked body needs a STREAMING value in x-amz-content-sha256.")
	case !p.chunked:
		return contentLength, nil
	case !found:
		return -1, nil
	}
	length, ok := parseCount(text)
	if !ok {
		return 0, invalidArgument.errorf("x-amz-decoded-content-length must be a number of bytes.")
	}
	return length, nil
}

// trailerAlgorithm is that of the checksum announced in x-amz-trailer, or None.
func (p payload) trailerAlgorithm(h http.Header) (checksum.Algorithm, error) {
	name, found := lookup(h, headerTrailer)
	algorithm := checksum.ForHeader(name)
	switch {
	case found && !p.trailer:
		return 0, invalidRequest.errorf("x-amz-trailer needs a TRAILER value in x-amz-content-sha256.")
	case found && algorithm == checksum.None:
		return 0, invalidRequest.errorf("x-amz-trailer must name one supported checksum, not %.64q.", name)
	}
	return algorithm, nil
}

func parseContentMD5(h http.Header) ([]byte, error) {
	text, found := lookup(h, headerContentMD5)
	if !found {
		return nil, nil
	}
	digest, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(digest) != md5.Size {
		return nil, invalidDigest.errorf("Content-MD5 must be 16 bytes in base64.")
	}
	return digest, nil
}

// checksumHeader finds the one x-amz-checksum-* header that carries a value. Without one it returns None.
func checksumHeader(h http.Header) (algorithm checksum.Algorithm, value string, err error) {
	for name := range h {
		suffix, found := strings.CutPrefix(name, "X-Amz-Checksum-")
		if !found || suffix == "Algorithm" || suffix == "Mode" || suffix == "Type" {
			continue
		}
		named := checksum.ForHeader(name)
		if named == checksum.None {
			return 0, "", notImplemented.errorf("The checksum algorithm %.32q is not implemented.", suffix)
		}
		if algorithm != checksum.None {
			return 0, "", errTwoChecksums()
		}
		algorithm, value = named, get(h, name)
	}
	return algorithm, value, nil
}

// headerChecksum is the body's checksum as stated in the headers, or the zero Sum.
func headerChecksum(h http.Header) (checksum.Sum, error) {
	algorithm, value, err := checksumHeader(h)
	if err != nil || algorithm == checksum.None {
		return checksum.Sum{}, err
	}
	return parseChecksum(algorithm, value)
}

func parseChecksum(algorithm checksum.Algorithm, value string) (checksum.Sum, error) {
	sum, err := checksum.Parse(algorithm, value)
	if err != nil {
		return sum, errChecksumValue(algorithm)
	}
	return sum, nil
}

// checkAnnouncedAlgorithm holds a header that names an algorithm to the checksum that was sent.
func checkAnnouncedAlgorithm(h http.Header, header string, sent checksum.Algorithm) error {
	name, found := lookup(h, header)
	if !found {
		return nil
	}
	announced, err := checksum.ParseAlgorithm(name)
	if err != nil {
		return invalidRequest.errorf("%s is invalid: %v.", strings.ToLower(header), err)
	}
	if announced != sent {
		return invalidRequest.errorf("%s is %s, but no %s was sent or announced as a trailer.",
			strings.ToLower(header), announced, announced.Header())
	}
	return nil
}

func errTwoChecksums() error {
	return invalidRequest.errorf("Expecting a single x-amz-checksum- header or trailer.")
}

func errChecksumValue(algorithm checksum.Algorithm) error {
	return badDigest.errorf("%s must be %d bytes in base64.", algorithm.Header(), algorithm.Size())
}
