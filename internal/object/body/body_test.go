package body

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"sgd/internal/codec"
)

// stored is an encoded stream.
type stored struct {
	codec  *Codec
	format Format
	key    *Key
	bytes  []byte
	opened int64 // stored bytes that reads asked for
}

func store(t *testing.T, plain io.Reader, compress bool, key *Key) *stored {
	t.Helper()
	s := &stored{codec: NewCodec(rand.Reader), key: key}
	encoder, err := s.codec.Encode(plain, compress, key)
	require.NoError(t, err)
	s.bytes, err = io.ReadAll(encoder)
	require.NoError(t, err)

	format, w := encoder.Format(), codec.NewWriter(1)
	format.Encode(w)
	r := codec.NewReader("format", 1, w.Record())
	s.format = DecodeFormat(r, format.Size)
	require.NoError(t, r.Finish())
	return s
}

func (s *stored) read(t *testing.T, offset, length int64) ([]byte, error) {
	t.Helper()
	start, extent := s.format.Extent(offset, length)
	reader, err := s.codec.Open(&s.format, s.key, func(offset, length int64) io.ReadCloser {
		require.True(t, offset >= start && offset+length <= start+extent, "a read outside the extent")
		s.opened += length
		return io.NopCloser(io.NewSectionReader(bytes.NewReader(s.bytes), offset, length))
	}, offset, length)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	return io.ReadAll(reader)
}

// mixed alternates between stretches that compress and stretches that do not.
func mixed(size int) []byte {
	data, random := make([]byte, size), mathrand.NewChaCha8([32]byte{})
	for start := 0; start < size; start += 3 * frameSize {
		_, _ = random.Read(data[start:min(size, start+frameSize+frameSize/2)])
	}
	return data
}

func eachForm(t *testing.T, test func(t *testing.T, compress bool, key *Key)) {
	for _, compress := range []bool{false, true} {
		for _, key := range []*Key{nil, {1}} {
			t.Run(fmt.Sprintf("compress=%t,encrypt=%t", compress, key != nil), func(t *testing.T) { test(t, compress, key) })
		}
	}
}

func TestEveryRangeReadsBack(t *testing.T) {
	eachForm(t, func(t *testing.T, compress bool, key *Key) {
		require.Empty(t, store(t, bytes.NewReader(nil), compress, key).bytes)
		for _, size := range []int64{1, packagePayload, packagePayload + 1, frameSize, frameSize + 1, 4*frameSize - 1} {
			data := mixed(int(size))
			s := store(t, iotest.DataErrReader(bytes.NewReader(data)), compress, key)
			start, extent := s.format.Extent(0, size)
			require.Equal(t, []int64{0, int64(len(s.bytes))}, []int64{start, extent})
			edges := []int64{0, 1, packagePayload, frameSize - 1, frameSize, 2*frameSize + 7, size - 1, size}
			for _, from := range edges {
				for _, to := range edges {
					if from < to && to <= size {
						got, err := s.read(t, from, to-from)
						require.NoError(t, err)
						require.True(t, bytes.Equal(data[from:to], got), "%d to %d of %d", from, to, size)
					}
				}
			}
		}
	})
}

func TestACutSourceIsNeverACompleteStream(t *testing.T) {
	eachForm(t, func(t *testing.T, compress bool, key *Key) {
		for _, size := range []int{0, 10, frameSize} {
			cut := io.MultiReader(bytes.NewReader(mixed(size)), iotest.ErrReader(io.ErrUnexpectedEOF))
			encoder, err := NewCodec(rand.Reader).Encode(cut, compress, key)
			require.NoError(t, err)
			_, err = io.ReadAll(encoder)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		}
	})
}

func TestIncompressibleDataIsStoredRaw(t *testing.T) {
	data := mixed(frameSize)
	require.True(t, bytes.Equal(data, store(t, bytes.NewReader(data), true, nil).bytes))
}

func TestTamperingAndTruncationAreErrors(t *testing.T) {
	data := mixed(2 * frameSize)
	for _, compress := range []bool{false, true} {
		for name, damage := range map[string]func(*stored){
			"flipped bit":    func(s *stored) { s.bytes[packageSize+100] ^= 1 },
			"moved package":  func(s *stored) { copy(s.bytes, s.bytes[packageSize:2*packageSize]) },
			"cut":            func(s *stored) { s.bytes = s.bytes[:2*packageSize] },
			"wrong key":      func(s *stored) { s.key = &Key{2} },
			"no key":         func(s *stored) { s.key = nil },
			"another stream": func(s *stored) { s.bytes = store(t, bytes.NewReader(data), compress, s.key).bytes },
		} {
			s := store(t, bytes.NewReader(data), compress, &Key{1})
			damage(s)
			_, err := s.read(t, 0, int64(len(data)))
			require.Error(t, err, name)
		}
	}
	s := store(t, bytes.NewReader(data), true, nil)
	s.bytes[len(s.bytes)-1]++
	_, err := s.read(t, 0, 1)
	require.ErrorIs(t, err, ErrDamaged)
}

// numbered yields frames that begin with their number and leave the rest of the buffer's zeros alone.
type numbered struct{ frame byte }

func (n *numbered) Read(p []byte) (int, error) {
	p[0] = n.frame
	n.frame++
	return len(p), nil
}

func TestRangesOfSeveralGroupsAreCheap(t *testing.T) {
	s := store(t, io.LimitReader(&numbered{}, groupSize+2*frameSize), true, &Key{1})
	require.Len(t, s.format.groups, 2)
	got, err := s.read(t, groupSize-frameSize, 2*frameSize+1)
	require.NoError(t, err)
	want := make([]byte, 2*frameSize+1)
	want[0], want[frameSize], want[2*frameSize] = 255, 0, 1
	require.True(t, bytes.Equal(want, got))
	require.Less(t, s.opened, int64(8*packageSize))
}
