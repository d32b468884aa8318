package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"sgd/internal/query/budget"
	"sgd/internal/query/fault"
)

// codec is how a column's pages are compressed.
type codec int64

const (
	uncompressed codec = iota
	snappyCodec
	gzipCodec
	_ // LZO
	brotliCodec
	hadoopLZ4Codec
	zstdCodec
	lz4Codec
)

var errWrongSize = errors.New("it does not expand to the size that its header gives")

// expander decompresses pages, always into room of the size that their headers give.
type expander struct {
	memory *budget.Account
	ready  [lz4Codec + 1]bool
	source bytes.Reader
	gzip   gzip.Reader
	brotli *brotli.Reader
	zstd   *zstd.Decoder
}

// prepare must have accepted a codec before it is used.
func (e *expander) prepare(c codec) (err error) {
	if c < uncompressed || c > lz4Codec || c == gzipCodec+1 {
		return fault.ParquetUnsupportedCodec.Errorf(
			"A column has codec %d. Supported are Snappy, GZIP, Zstandard, LZ4 and Brotli.", c)
	}
	if e.ready[c] {
		return nil
	}
	switch e.ready[c] = true; c {
	case gzipCodec:
		err = e.memory.Reserve(256 << 10)
	case brotliCodec:
		e.brotli, err = brotli.NewReader(nil), e.memory.Reserve(20<<20) // for its largest window
	case zstdCodec:
		if err = e.memory.Reserve(1 << 20); err == nil {
			e.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true),
				zstd.WithDecoderMaxMemory(MaxRowGroupBytes))
		}
	}
	return err
}

func (e *expander) close() {
	if e.zstd != nil {
		e.zstd.Close()
	}
}

func (e *expander) expand(c codec, room, data []byte) (err error) {
	var size int
	switch e.source.Reset(data); c {
	case snappyCodec:
		if size, err = snappy.DecodedLen(data); err == nil && size == len(room) {
			_, err = snappy.Decode(room, data)
		}
	case gzipCodec:
		if err = e.gzip.Reset(&e.source); err == nil {
			size, err = readExactly(&e.gzip, room)
		}
	case brotliCodec:
		if err = e.brotli.Reset(&e.source); err == nil {
			size, err = readExactly(e.brotli, room)
		}
	case zstdCodec:
		var out []byte
		out, err = e.zstd.DecodeAll(data, room[:0:len(room)])
		size = copy(room, out) + max(len(out)-len(room), 0)
	case hadoopLZ4Codec:
		if expandHadoop(room, data) {
			return nil
		}
		fallthrough // Some writers used this codec for bare blocks.
	case lz4Codec:
		size, err = lz4.UncompressBlock(data, room)
	default:
		size = len(data)
		copy(room, data)
	}
	if err == nil && size != len(room) {
		return errWrongSize
	}
	return err
}

// readExactly reads on to the end, where a checksum is verified.
func readExactly(r io.Reader, room []byte) (int, error) {
	n, err := io.ReadFull(r, room)
	if err != nil {
		return n, err
	}
	more, err := io.ReadFull(r, make([]byte, 1))
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return n + more, err
}

// expandHadoop reads LZ4 blocks that each follow their two sizes.
func expandHadoop(room, data []byte) bool {
	for len(data) >= 8 {
		plain, packed := int(binary.BigEndian.Uint32(data)), int(binary.BigEndian.Uint32(data[4:]))
		if data = data[8:]; plain > len(room) || packed > len(data) {
			return false
		}
		if size, err := lz4.UncompressBlock(data[:packed], room[:plain]); err != nil || size != plain {
			return false
		}
		room, data = room[plain:], data[packed:]
	}
	return len(data) == 0 && len(room) == 0
}
