package bench

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"strconv"
)

const (
	trailerName    = "x-amz-checksum-crc32"
	trailerPayload = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
)

// chunker frames one upload as aws-chunked, with a chunk for each transfer.
type chunker struct {
	objects *objects
	crc     uint32
}

// frame makes r the head of such an upload.
func (c *chunker) frame(r *request) *chunker {
	framed := func(length int64) int64 {
		if length == 0 {
			return 0
		}
		return int64(len(strconv.FormatInt(length, 16))+2*len("\r\n")) + length
	}
	size := c.objects.size
	r.payloadHash, r.decodedLength = trailerPayload, strconv.FormatInt(size, 10)
	r.length = size/transferSize*framed(transferSize) + framed(size%transferSize) + int64(len(c.appendTrailer(nil)))
	return c
}

// append is objects.appendContent with the framing.
func (c *chunker) append(data []byte, number, offset int64, length int) []byte {
	if length > 0 {
		data = append(strconv.AppendInt(data, int64(length), 16), "\r\n"...)
		data = c.objects.appendContent(data, number, offset, length)
		c.crc = crc32.Update(c.crc, crc32.IEEETable, data[len(data)-length:])
		data = append(data, "\r\n"...)
	}
	if offset+int64(length) == c.objects.size {
		data = c.appendTrailer(data)
	}
	return data
}

func (c *chunker) appendTrailer(data []byte) []byte {
	data = appendAll(data, "0\r\n", trailerName, ":")
	data = base64.StdEncoding.AppendEncode(data, binary.BigEndian.AppendUint32(nil, c.crc))
	return append(data, "\r\n\r\n"...)
}
