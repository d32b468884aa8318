package signature

import (
	"bufio"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"strconv"
	"strings"

	"sgd/internal/checksum"
)

// maxFramingBytes bounds a chunk's header line, and all that follows the last chunk's.
const maxFramingBytes = 1024

const (
	chunkAlgorithm   = "AWS4-HMAC-SHA256-PAYLOAD"
	trailerAlgorithm = "AWS4-HMAC-SHA256-TRAILER"
	trailerSignature = "x-amz-trailer-signature"
	emptySHA256      = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	crlf             = "\r\n"
)

// chunkReader decodes an aws-chunked body. It passes a chunk's data on before the chunk's signature is checked,
// and must not be read again after an error.
//
//	SIZE[;chunk-signature=SIGNATURE] CRLF DATA CRLF    any number of times; SIZE is hexadecimal
//	0[;chunk-signature=SIGNATURE] CRLF
//	[x-amz-checksum-NAME:VALUE CRLF]
//	[x-amz-trailer-signature:SIGNATURE CRLF]
//	CRLF
type chunkReader struct {
	wire        *bufio.Reader
	chain       *signatureChain // nil if chunks are unsigned
	hasTrailer  bool
	trailing    checksum.Algorithm
	trailingSum checksum.Sum

	started   bool
	left      int64  // data of the current chunk still to come
	signature string // of the current chunk
}

func newChunkReader(r *Request, p payload, trailing checksum.Algorithm) *chunkReader {
	// Reads larger than the buffer go past it, so data is not copied here.
	c := &chunkReader{wire: bufio.NewReaderSize(r.http.Body, maxFramingBytes), hasTrailer: p.trailer, trailing: trailing}
	if p.signed {
		c.chain = &signatureChain{
			signer: r.key.signer(), timestamp: r.timestamp, scope: r.scope, previous: r.signature, data: sha256.New(),
		}
	}
	return c
}

func (c *chunkReader) Read(p []byte) (int, error) {
	if c.left == 0 {
		if err := c.nextChunk(); err != nil {
			return 0, err
		}
	}
	n, err := c.wire.Read(p[:min(int64(len(p)), c.left)])
	if err != nil {
		return 0, readFailure(err)
	}
	c.left -= int64(n)
	if c.chain != nil {
		c.chain.data.Write(p[:n])
	}
	return n, nil
}

// nextChunk ends the current chunk and starts one with data, or verifies the end and returns io.EOF.
func (c *chunkReader) nextChunk() error {
	if c.started {
		if err := c.endData(); err != nil {
			return err
		}
	}
	c.started = true
	if err := c.readChunkHeader(); err != nil || c.left > 0 {
		return err
	}
	if err := c.verifyChunk(); err != nil {
		return err
	}
	if err := c.readEnd(); err != nil {
		return err
	}
	return io.EOF
}

func (c *chunkReader) endData() error {
	end, err := c.wire.Peek(len(crlf))
	if err != nil {
		return readFailure(err)
	}
	if string(end) != crlf {
		return errFraming("a chunk's data does not have the stated size")
	}
	if _, err := c.wire.Discard(len(crlf)); err != nil {
		return readFailure(err)
	}
	return c.verifyChunk()
}

func (c *chunkReader) readChunkHeader() error {
	raw, err := c.wire.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return errFraming("a chunk's header is too long")
	} else if err != nil {
		return readFailure(err)
	}
	line, ended := strings.CutSuffix(string(raw), crlf)
	digits, signature, signed := strings.Cut(line, ";chunk-signature=")
	size, err := strconv.ParseUint(digits, 16, 63)
	if !ended || err != nil {
		return errFraming("a chunk does not begin with its size")
	}
	if signed != (c.chain != nil) {
		return errFraming("chunks must have signatures exactly when x-amz-content-sha256 says so")
	}
	c.left, c.signature = int64(size), signature
	return nil
}

func (c *chunkReader) verifyChunk() error {
	if c.chain != nil && !c.chain.signsChunk(c.signature) {
		return errMismatch("chunk")
	}
	return nil
}

// readEnd verifies all that follows the last chunk's header, up to the end of the HTTP body.
func (c *chunkReader) readEnd() error {
	raw, err := c.wire.Peek(maxFramingBytes)
	if err == nil {
		return malformedTrailer.errorf("The last chunk is followed by %d bytes or more.", maxFramingBytes)
	} else if err != io.EOF {
		return readFailure(err)
	}
	end := string(raw)
	switch {
	case end != crlf && !strings.HasSuffix(end, "\n"+crlf):
		return incompleteBody.errorf("The body does not end with an empty line after its last chunk and trailer.")
	case c.hasTrailer:
		return c.verifyTrailer(end)
	case end != crlf:
		return malformedTrailer.errorf("The body has a trailer, but x-amz-content-sha256 announces none.")
	default:
		return nil
	}
}

func (c *chunkReader) verifyTrailer(text string) error {
	// minio-go ends the checksum's line with a bare LF, and adds an empty line after it.
	lines := strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
	take := func(want string) (string, error) {
		if len(lines) > 0 {
			if name, value, _ := strings.Cut(lines[0], ":"); strings.EqualFold(name, want) {
				lines = lines[1:]
				return strings.Trim(value, " \t"), nil
			}
		}
		return "", malformedTrailer.errorf("The trailer lacks %s.", want)
	}
	var value, canonical string
	var err error
	if c.trailing != checksum.None {
		if value, err = take(c.trailing.Header()); err != nil {
			return err
		}
		canonical = c.trailing.Header() + ":" + value + "\n"
	}
	if c.chain != nil {
		signature, err := take(trailerSignature)
		if err != nil {
			return err
		}
		if !c.chain.signsTrailer(signature, canonical) {
			return errMismatch("trailer")
		}
	}
	if len(lines) > 0 {
		return malformedTrailer.errorf("The trailer has a line that x-amz-trailer does not announce.")
	}
	if c.trailing != checksum.None {
		c.trailingSum, err = parseChecksum(c.trailing, value)
	}
	return err
}

func errFraming(fault string) error {
	return incompleteBody.errorf("The aws-chunked body is malformed: %s.", fault)
}

// signatureChain checks signatures that each cover the one before, starting from the request's.
type signatureChain struct {
	signer           *signer
	timestamp, scope string
	previous         string
	data             hash.Hash // of the current chunk
	digest           [sha256.Size]byte
}

func (c *signatureChain) signsChunk(signature string) bool {
	ok := c.signer.signsDigest(signature, c.data.Sum(c.digest[:0]),
		chunkAlgorithm, c.timestamp, c.scope, c.previous, emptySHA256)
	c.previous = signature
	c.data.Reset()
	return ok
}

func (c *signatureChain) signsTrailer(signature, canonical string) bool {
	digest := sha256.Sum256([]byte(canonical))
	return c.signer.signsDigest(signature, digest[:], trailerAlgorithm, c.timestamp, c.scope, c.previous)
}
