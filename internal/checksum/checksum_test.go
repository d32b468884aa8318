package checksum

import (
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/codec"
)

func TestStoredNumbersNamesAndCheckValues(t *testing.T) {
	for _, c := range []struct {
		number      uint8
		name, check string
		types       []Type // the default comes first
	}{
		{1, "CRC32", "cbf43926", []Type{Composite, FullObject}},
		{2, "CRC32C", "e3069283", []Type{Composite, FullObject}},
		{3, "CRC64NVME", "ae8b14860a799888", []Type{FullObject}},
		{4, "SHA1", "f7c3bc1d808e04732adf679965ccc34ca7ae3441", []Type{Composite}},
		{5, "SHA256", "15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225", []Type{Composite}},
	} {
		a, err := ParseAlgorithm(strings.ToLower(c.name))
		require.NoError(t, err)
		require.EqualValues(t, c.number, a)
		require.Equal(t, c.name, a.String())
		require.Equal(t, a, ForHeader("X-Amz-Checksum-"+c.name))
		require.Equal(t, c.types[0], a.DefaultType())
		var allowed []Type
		for _, typ := range []Type{NoType, Composite, FullObject} {
			if a.Allows(typ) {
				allowed = append(allowed, typ)
			}
		}
		require.Equal(t, c.types, allowed)

		sum := a.Of([]byte("123456789"))
		require.Equal(t, c.check, hex.EncodeToString(sum.Digest()))
		parsed, err := Parse(a, sum.String())
		require.NoError(t, err)
		require.Equal(t, sum, parsed)
	}
}

func TestUnknownNames(t *testing.T) {
	for _, name := range []string{"", "MD5", "CRC32 ", "ſha1"} {
		_, err := ParseAlgorithm(name)
		require.ErrorIs(t, err, ErrAlgorithm)
		_, err = ParseType(name)
		require.ErrorIs(t, err, ErrType)
	}
	require.Equal(t, None, ForHeader("x-amz-checksum-type"))
	require.True(t, None.Of([]byte("data")).IsZero())
	require.Equal(t, NoType, None.DefaultType())
}

func TestParseIsStrict(t *testing.T) {
	for _, text := range []string{
		"", "y/Q5Jg", "y/Q5Jh==", "y_Q5Jg==", "y/Q5Jg==\n", "y/Q5\n\n\n\n", "y/Q5JgA=", "y/Q5JgAA", "y/Q5Jg==-1",
	} {
		_, err := Parse(CRC32, text)
		require.ErrorIs(t, err, ErrValue, text)
	}
	_, err := Parse(None, "")
	require.ErrorIs(t, err, ErrValue)
}

func TestPartCounts(t *testing.T) {
	sum, parts, err := ParseWithParts(CRC32, "y/Q5Jg==-12")
	require.NoError(t, err)
	require.Equal(t, "y/Q5Jg==-12", sum.WithParts(parts))
	_, parts, err = ParseWithParts(CRC32, "y/Q5Jg==")
	require.NoError(t, err)
	require.Zero(t, parts)
	for _, text := range []string{"y/Q5Jg==-", "y/Q5Jg==-0", "y/Q5Jg==-01", "y/Q5Jg==-+1", "y/Q5Jg==--1", "bad-1"} {
		_, _, err := ParseWithParts(CRC32, text)
		require.ErrorIs(t, err, ErrValue, text)
	}
}

func TestRecords(t *testing.T) {
	sum := CRC32.Of([]byte("123456789"))
	w := codec.NewWriter(1)
	sum.Encode(w)
	Sum{}.Encode(w)
	FullObject.Encode(w)
	Composite.Encode(w)
	require.Equal(t, []byte{1, 1, 0xcb, 0xf4, 0x39, 0x26, 0, 1, 2}, w.Record())

	r := codec.NewReader("test", 1, w.Record())
	require.Equal(t, sum, Decode(r))
	require.True(t, Decode(r).IsZero())
	require.Equal(t, FullObject, DecodeType(r))
	require.Equal(t, Composite, DecodeType(r))
	require.NoError(t, r.Finish())

	for refusal, record := range map[string][]byte{
		"checksum algorithm 6": {1, 6, 0}, "malformed": {1, 1, 0xcb}, "checksum type 3": {1, 0, 3},
	} {
		r := codec.NewReader("test", 1, record)
		Decode(r)
		DecodeType(r)
		require.ErrorContains(t, r.Finish(), refusal)
	}
}

func TestPartsMakeTheObjectsChecksum(t *testing.T) {
	data := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, a := range Algorithms() {
		for _, sizes := range [][]int{{0}, {7}, {0, 1, 0}, {4096, 4096, 4096, 13}, {1, 999_983, 255, 0}} {
			var parts []Part
			var digests []byte
			end := 0
			for _, size := range sizes {
				sum := a.Of(data[end : end+size])
				parts, digests, end = append(parts, Part{sum, int64(size)}), append(digests, sum.Digest()...), end+size
			}
			for typ, want := range map[Type]Sum{FullObject: a.Of(data[:end]), Composite: a.Of(digests)} {
				got, err := OfParts(typ, parts)
				if !a.Allows(typ) {
					require.ErrorIs(t, err, ErrParts)
					continue
				}
				require.NoError(t, err)
				require.Equal(t, want, got, "%s %s %v", a, typ, sizes)
			}
		}
	}
}

func TestPartsBeyondFourGiB(t *testing.T) {
	const gib = 1 << 30
	for _, a := range []Algorithm{CRC32, CRC32C, CRC64NVME} {
		head, piece := Part{a.Of([]byte("head")), 4}, Part{a.Of([]byte("stands for a GiB")), gib}
		five := []Part{piece, piece, piece, piece, piece}
		tail, err := OfParts(FullObject, five)
		require.NoError(t, err)
		want, err := OfParts(FullObject, append([]Part{head}, five...))
		require.NoError(t, err)
		got, err := OfParts(FullObject, []Part{head, {tail, 5 * gib}})
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestPartsThatDoNotFit(t *testing.T) {
	good := Part{CRC32.Of(nil), 0}
	for _, parts := range [][]Part{nil, {{}}, {good, {}}, {good, {CRC32C.Of(nil), 0}}, {{good.Sum, -1}}} {
		_, err := OfParts(FullObject, parts)
		require.ErrorIs(t, err, ErrParts)
	}
}
