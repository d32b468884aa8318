package codec_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/codec"
)

type sample struct {
	Size  uint64
	Delta int64
	On    bool
	Name  string
	ID    [2]byte
}

func decode(record []byte) (sample, error) {
	r := codec.NewReader("sample", 1, record)
	s := sample{Size: r.Uint(), Delta: r.Int(), On: r.Bool(), Name: r.Text()}
	r.Fixed(s.ID[:])
	return s, r.Finish()
}

func TestRecordLayoutAndDamage(t *testing.T) {
	w := codec.NewWriter(1)
	w.Uint(300)
	w.Int(-2)
	w.Bool(true)
	w.Text("ab")
	w.Fixed([]byte{7, 8})
	record := w.Record()
	require.Equal(t, []byte{1, 0xac, 2, 3, 1, 2, 'a', 'b', 7, 8}, record)

	got, err := decode(record)
	require.NoError(t, err)
	require.Equal(t, sample{300, -2, true, "ab", [2]byte{7, 8}}, got)

	for cut := range record {
		_, err = decode(record[:cut])
		require.ErrorIs(t, err, codec.ErrMalformed, "cut at %d", cut)
	}
	_, err = decode(append(record, 0))
	require.ErrorIs(t, err, codec.ErrMalformed)
}

func TestNewerVersionIsRefusedByName(t *testing.T) {
	record, err := codec.EncodeJSON(2, sample{Name: "x"})
	require.NoError(t, err)
	_, err = codec.DecodeJSON[sample]("sample", 1, record)
	require.ErrorContains(t, err, "sample format 2 is newer")

	got, err := codec.DecodeJSON[sample]("sample", 2, record)
	require.NoError(t, err)
	require.Equal(t, "x", got.Name)
}
