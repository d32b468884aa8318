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

func TestUnknownFlagsAndNumbersAreNewerAndNotDamage(t *testing.T) {
	r := codec.NewReader("sample", 1, []byte{1, 3, 2, 5})
	require.EqualValues(t, 3, r.Flags("flag", 3))
	require.EqualValues(t, 2, r.Enum("kind", 2))
	require.Zero(t, r.Flags("flag", 3))
	require.EqualError(t, r.Finish(), "sample has flag 4, which is newer than this sgd reads: run a newer sgd")

	r = codec.NewReader("sample", 1, []byte{1, 3})
	require.Zero(t, r.Enum("kind", 2))
	require.ErrorContains(t, r.Finish(), "sample has kind 3")
	require.True(t, codec.Newer(r.Finish()))
}

func TestJSONIsNeverStrippedOfAField(t *testing.T) {
	type outer struct{ Inner []sample }
	_, err := codec.DecodeJSON[outer]("sample", 1, []byte("\x01"+`{"Inner": [{"Name": "x", "shade": 1}]}`))
	require.ErrorContains(t, err, `sample has the field "shade"`)
	require.True(t, codec.Newer(err))
	for _, damaged := range []string{"", "\x01", "\x01{", "\x01{}}", "\x01{} {}", "\x01[]"} {
		_, err = codec.DecodeJSON[outer]("sample", 1, []byte(damaged))
		require.ErrorIs(t, err, codec.ErrMalformed, "%q", damaged)
	}
}

func TestADamagedFileDoesNotPassForANewerOne(t *testing.T) {
	_, err := codec.DecodeJSONFile[sample]("sample", 1, []byte("\x02{}"))
	require.ErrorContains(t, err, "sample format 2 is newer")
	type document struct {
		Version int    `json:"version"`
		Name    string `json:"name"`
	}
	_, err = codec.DecodeDocument[document]("sample", 1, []byte(`{"version": 2, "name": ["of another kind"]}`))
	require.ErrorContains(t, err, "sample format 2 is newer")
	got, err := codec.DecodeDocument[document]("sample", 1, []byte(`{"version": 1, "name": "x"}`+"\n"))
	require.NoError(t, err)
	require.Equal(t, document{1, "x"}, got)

	for _, damaged := range []string{"", "garbage", "{}"} {
		_, err = codec.DecodeJSONFile[sample]("sample", 1, []byte(damaged))
		require.ErrorIs(t, err, codec.ErrMalformed, damaged)
		_, err = codec.DecodeDocument[document]("sample", 1, []byte(damaged))
		require.ErrorIs(t, err, codec.ErrMalformed, damaged)
	}
}
