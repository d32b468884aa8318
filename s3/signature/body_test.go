package signature

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"sgd/internal/checksum"
)

// The two chunked uploads in AWS's documentation.
const (
	chunkedCommon = "PUT /examplebucket/chunkObject.txt\nHost: s3.amazonaws.com\nx-amz-date: 20130524T000000Z\n" +
		"x-amz-storage-class: REDUCED_REDUNDANCY\nContent-Encoding: aws-chunked\nx-amz-decoded-content-length: 66560\n"
	chunkedSigned = "host;x-amz-content-sha256;x-amz-date;x-amz-decoded-content-length;x-amz-storage-class"

	exampleChunked = chunkedCommon + "Content-Length: 66824\nx-amz-content-sha256: " + streamingSigned + "\n" +
		exampleAuthorization + "content-encoding;content-length;" + chunkedSigned +
		",Signature=4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9"
	exampleTrailer = chunkedCommon + "x-amz-trailer: x-amz-checksum-crc32c\nx-amz-content-sha256: " +
		streamingSignedTrailer + "\n" + exampleAuthorization + "content-encoding;" + chunkedSigned +
		";x-amz-trailer,Signature=106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e"

	exampleChecksumLine  = "x-amz-checksum-crc32c:sOO8/Q==\r\n"
	exampleSignatureLine = "x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n"
)

func chunk(data, signature string) string {
	return fmt.Sprintf("%x;chunk-signature=%s\r\n%s\r\n", len(data), signature, data)
}

func exampleChunks() (first, second, last string) {
	return chunk(strings.Repeat("a", 65536), "ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648"),
		chunk(strings.Repeat("a", 1024), "0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497"),
		chunk("", "b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9")
}

func exampleTrailerWire() string {
	return chunk(strings.Repeat("a", 65536), "b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2") +
		chunk(strings.Repeat("a", 1024), "1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7") +
		"0;chunk-signature=2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992\r\n" +
		exampleChecksumLine + exampleSignatureLine + crlf
}

const (
	plainPut    = "PUT /b/k\nHost: h"
	unsignedPut = plainPut + "\nx-amz-content-sha256: " + streamingUnsignedTrailer +
		"\nx-amz-trailer: x-amz-checksum-crc32\nx-amz-decoded-content-length: 9"
	unsignedWire = "4\r\n1234\r\n5\r\n56789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n"
)

func hexSHA256(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }

func referenceSignature(scope string, lines ...string) string {
	key := []byte("AWS4" + exampleSecret)
	for _, step := range append(strings.Split(scope, "/"), strings.Join(lines, "\n")) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(step))
		key = mac.Sum(nil)
	}
	return hex.EncodeToString(key)
}

// signedUpload signs pieces as chunks, with neither Content-Encoding nor any length.
func signedUpload(pieces ...string) (head, wire string) {
	const timestamp, scope = "20130524T000000Z", "20130524/us-east-1/s3/aws4_request"
	signature := referenceSignature(scope, v4Algorithm, timestamp, scope,
		hexSHA256("PUT\n/b/k\n\nhost:h\nx-amz-date:"+timestamp+"\n\nhost;x-amz-date\n"+streamingSigned))
	head = plainPut + "\nx-amz-date: " + timestamp + "\nx-amz-content-sha256: " + streamingSigned + "\n" +
		exampleAuthorization + "host;x-amz-date,Signature=" + signature
	for _, piece := range append(pieces, "") {
		signature = referenceSignature(scope, chunkAlgorithm, timestamp, scope, signature, emptySHA256, hexSHA256(piece))
		wire += chunk(piece, signature)
	}
	return head, wire
}

// upload reads a body whole, and checks that its last word stands.
func upload(t testing.TB, head string, wire io.Reader) (string, *Body, error) {
	t.Helper()
	r := received(t, head)
	if r.Header["Content-Length"] == nil {
		r.ContentLength = -1
	}
	body, err := open(withBody(r, wire, int(r.ContentLength)))
	if err != nil {
		return "", nil, err
	}
	data, err := io.ReadAll(body)
	n, again := body.Read(make([]byte, 1))
	require.Zero(t, n)
	if err == nil {
		require.Equal(t, io.EOF, again)
	} else {
		require.Same(t, err, again)
		require.True(t, body.Checksum().IsZero())
	}
	return string(data), body, err
}

func TestGoodBodiesInAnyPieces(t *testing.T) {
	first, second, last := exampleChunks()
	emptyHead, emptyWire := signedUpload()
	for _, c := range []struct {
		head, wire, data, sum string
		length                int64
	}{
		{examplePut + "\nContent-Length: 21", "Welcome to Amazon S3.", "Welcome to Amazon S3.", "", 21},
		{exampleChunked, first + second + last, strings.Repeat("a", 66560), "", 66560},
		{exampleTrailer, exampleTrailerWire(), strings.Repeat("a", 66560), "sOO8/Q==", 66560},
		{unsignedPut, unsignedWire, "123456789", "y/Q5Jg==", 9},
		{edited(t, unsignedPut, "x-amz-decoded", "other"), unsignedWire, "123456789", "y/Q5Jg==", -1},
		{edited(t, unsignedPut, ": 9", ": 0"), "0\r\nX-Amz-Checksum-Crc32: AAAAAA==\r\n\r\n", "", "AAAAAA==", 0},
		{emptyHead, emptyWire, "", "", -1},
		{plainPut + "\nContent-Encoding: aws-chunked", "not framed", "not framed", "", -1},
	} {
		for _, pace := range []func(io.Reader) io.Reader{iotest.HalfReader, iotest.OneByteReader, iotest.DataErrReader} {
			data, body, err := upload(t, c.head, pace(strings.NewReader(c.wire)))
			require.NoError(t, err, c.head)
			require.Equal(t, c.data, data)
			require.Equal(t, c.length, body.Length())
			require.Equal(t, c.sum, body.Checksum().String())
		}
	}
}

func TestBadBodies(t *testing.T) {
	first, second, last := exampleChunks()
	trailer := exampleTrailerWire()
	unsigned := func(from, to string) string { return edited(t, unsignedWire, from, to) }
	for i, c := range []struct {
		head, wire string
		want       code
	}{
		{examplePut, "Welcome to Amazon S4.", contentSHA256Mismatch},
		{examplePut + "\nContent-Length: 0", "", contentSHA256Mismatch},
		{examplePut + "\nContent-Length: 21", "Welcome", incompleteBody},
		{plainPut + "\nContent-Length: 0\nx-amz-checksum-crc32: y/Q5Jg==", "", badDigest},

		{exampleChunked, first + edited(t, second, "aaa", "aba") + last, signatureMismatch},
		{exampleChunked, second + first + last, signatureMismatch},
		{exampleChunked, first + last, signatureMismatch},
		{exampleChunked, first + second + edited(t, last, "b6c6", "b6c7"), signatureMismatch},
		{exampleChunked, first + second + second + last, incompleteBody},
		{exampleChunked, first + second + "0\r\n\r\n", incompleteBody},
		{exampleChunked, first + second + last + last, malformedTrailer},
		{exampleChunked, trailer, signatureMismatch},

		{exampleTrailer, edited(t, trailer, "sOO8", "sOO9"), signatureMismatch},
		{exampleTrailer, edited(t, trailer, "d81f", "d81e"), signatureMismatch},
		{exampleTrailer, edited(t, trailer, exampleSignatureLine, ""), malformedTrailer},
		{exampleTrailer, edited(t, trailer, exampleChecksumLine, ""), malformedTrailer},
		{exampleTrailer, trailer + exampleChecksumLine + crlf, malformedTrailer},

		{unsignedPut, unsigned("1234", "1235"), badDigest},
		{unsignedPut, unsigned("y/Q5Jg==", "bad"), badDigest},
		{unsignedPut, unsigned("crc32", "crc32c"), malformedTrailer},
		{unsignedPut, unsigned("x-amz-checksum-crc32:y/Q5Jg==\r\n", ""), malformedTrailer},
		{unsignedPut, unsigned("==\r\n", "==\r\nx-amz-acl:private\r\n"), malformedTrailer},
		{unsignedPut, unsignedWire + strings.Repeat(crlf, maxFramingBytes), malformedTrailer},
		{unsignedPut, unsigned("4\r\n", "3\r\n"), incompleteBody},
		{unsignedPut, unsigned("4\r\n", "+4\r\n"), incompleteBody},
		{unsignedPut, unsigned("4\r\n", "4\n"), incompleteBody},
		{unsignedPut, unsigned("4\r\n", "4;chunk-signature=0\r\n"), incompleteBody},
		{unsignedPut, unsigned("4\r\n", "ffffffffffffffff\r\n"), incompleteBody},
		{unsignedPut, strings.Repeat("0", maxFramingBytes) + unsignedWire, incompleteBody},
		{edited(t, unsignedPut, ": 9", ": 8"), unsignedWire, incompleteBody},
		{edited(t, unsignedPut, ": 9", ": 10"), unsignedWire, incompleteBody},
		{edited(t, unsignedPut, ": 9", ": 0"), "", incompleteBody},
		{edited(t, unsignedPut, "x-amz-trailer", "other"), unsignedWire, malformedTrailer},
	} {
		_, _, err := upload(t, c.head, strings.NewReader(c.wire))
		requireCode(t, c.want, err, i)
	}
}

func TestEveryCutAndEveryChangedByteIsRefused(t *testing.T) {
	signedHead, signedWire := signedUpload("1234", "56789")
	for head, wire := range map[string]string{signedHead: signedWire, unsignedPut: unsignedWire} {
		for i := range len(wire) {
			for _, end := range []error{io.EOF, io.ErrUnexpectedEOF} {
				_, _, err := upload(t, head, io.MultiReader(strings.NewReader(wire[:i]), iotest.ErrReader(end)))
				requireCode(t, incompleteBody, err, i)
			}
			_, _, err := upload(t, head, strings.NewReader(wire[:i]+string(wire[i]^1)+wire[i+1:]))
			requireRefusal(t, err, i)
		}
	}
}

func TestBadBodyHeadersAreRefusedUnread(t *testing.T) {
	for head, want := range map[string]code{
		plainPut + "\nx-amz-content-sha256: STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD":  invalidArgument,
		plainPut + "\nx-amz-content-sha256: " + strings.Repeat("g", 64):                invalidArgument,
		plainPut + "\nx-amz-content-sha256: " + streamingSigned:                        invalidRequest,
		plainPut + "\nContent-Encoding: aws-chunked\nx-amz-decoded-content-length: 1":  invalidRequest,
		plainPut + "\nx-amz-trailer: x-amz-checksum-crc32":                             invalidRequest,
		plainPut + "\nContent-MD5:":                                                    invalidDigest,
		plainPut + "\nContent-MD5: YWJyYWNhZGFicmE=":                                   invalidDigest,
		plainPut + "\nx-amz-checksum-sha256: bad":                                      badDigest,
		plainPut + "\nx-amz-checksum-sha512: AAAA":                                     notImplemented,
		plainPut + "\nx-amz-checksum-crc32: AAAAAA==\nx-amz-checksum-crc32c: AAAAAA==": invalidRequest,
		plainPut + "\nx-amz-sdk-checksum-algorithm: CRC32":                             invalidRequest,
		plainPut + "\nx-amz-checksum-algorithm: CRC32\nx-amz-checksum-type: COMPOSITE": passes,
		unsignedPut + "\nx-amz-sdk-checksum-algorithm: crc32":                          passes,
		unsignedPut + "\nx-amz-sdk-checksum-algorithm: SHA1":                           invalidRequest,
		unsignedPut + "\nx-amz-sdk-checksum-algorithm: MD4":                            invalidRequest,
		unsignedPut + "\nx-amz-checksum-crc32: AAAAAA==":                               invalidRequest,
		unsignedPut + "\nx-amz-trailer: x-amz-checksum-sha1":                           invalidRequest,
		edited(t, unsignedPut, ": 9", ": -9"):                                          invalidArgument,
	} {
		wire := strings.NewReader(unsignedWire)
		_, err := open(withBody(received(t, head), wire, -1))
		requireCode(t, want, err, head)
		require.Equal(t, len(unsignedWire), wire.Len())
	}
}

func TestHeaderChecksums(t *testing.T) {
	for _, algorithm := range checksum.Algorithms() {
		sum := algorithm.Of([]byte("data"))
		for data, want := range map[string]code{"data": passes, "date": badDigest} {
			for _, payloadHash := range []string{unsignedPayload, hexSHA256(data)} {
				head := fmt.Sprintf("%s\nx-amz-content-sha256: %s\n%s: %s", plainPut, payloadHash, algorithm.Header(), sum)
				body, err := open(withBody(received(t, head), strings.NewReader(data), len(data)))
				require.NoError(t, err)
				require.Equal(t, algorithm, body.ChecksumAlgorithm())
				require.True(t, body.Checksum().IsZero())
				// A caller that stops at the declared length still learns the verdict.
				_, err = io.ReadFull(body, make([]byte, body.Length()))
				requireCode(t, want, err)
				require.Equal(t, want == passes, body.Checksum() == sum)
			}
		}
	}
}

func TestContentMD5IsOnlyParsed(t *testing.T) {
	_, body, err := upload(t, plainPut+"\nContent-MD5: MDEyMzQ1Njc4OWFiY2RlZg==", strings.NewReader("data"))
	require.NoError(t, err)
	require.Equal(t, []byte("0123456789abcdef"), body.ContentMD5())
}

func TestCompletionChecksumIsTheObjects(t *testing.T) {
	r := withBody(received(t, plainPut+"\nx-amz-checksum-crc32: y/Q5Jg==-3"), strings.NewReader("<xml/>"), 6)
	req, err := authenticate(verifierAt(exampleTime()), r, Options{})
	require.NoError(t, err)
	body, object, err := req.CompletionBody()
	require.NoError(t, err)
	require.Equal(t, ObjectChecksum{checksum.CRC32.Of([]byte("123456789")), 3}, object)
	require.NoError(t, iotest.TestReader(body, []byte("<xml/>")))

	r.Header.Set("x-amz-checksum-crc32", "bad")
	_, _, err = req.CompletionBody()
	requireCode(t, badDigest, err)
}

func TestConnectionErrors(t *testing.T) {
	for cause, want := range map[error]code{os.ErrDeadlineExceeded: requestTimeout, errors.New("reset"): incompleteBody} {
		for _, head := range []string{plainPut, unsignedPut} {
			_, _, err := upload(t, head, io.MultiReader(strings.NewReader(unsignedWire), iotest.ErrReader(cause)))
			requireCode(t, want, err)
			require.ErrorIs(t, err, cause)
		}
	}
}

func TestLargeChunkIsNotBuffered(t *testing.T) {
	const size, step = 16 << 20, 64 << 10
	head, text := signedUpload(strings.Repeat("x", size))
	wire := strings.NewReader(text)
	body, err := open(withBody(received(t, head), wire, -1))
	require.NoError(t, err)
	for taken := step; taken <= size; taken += step {
		_, err := io.CopyN(io.Discard, body, step)
		require.NoError(t, err)
		require.Less(t, len(text)-wire.Len(), taken+2*maxFramingBytes)
	}
	_, err = body.Read(make([]byte, 1))
	require.Equal(t, io.EOF, err)
}
