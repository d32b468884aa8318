package parquet

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/query/budget"
	"sgd/internal/query/record"
	"sgd/internal/query/value"
)

func drain(h hybrid) (numbers []uint32) {
	for n, ok := h.next(); ok; n, ok = h.next() {
		numbers = append(numbers, n)
	}
	return numbers
}

// The examples are those of the format's specification.
func TestBitPacking(t *testing.T) {
	require.Equal(t, []uint32{0, 1, 2, 3, 4, 5, 6, 7, 5, 5},
		drain(hybrid{rest: []byte{1<<1 | 1, 0b10001000, 0b11000110, 0b11111010, 2 << 1, 5}, width: 3}))
	levels, rest := cutLevels([]byte{0b00000101, 0b00111001, 0b01110111, 9}, bitPackedEncoding, 7, 8)
	require.Equal(t, []uint32{0, 1, 2, 3, 4, 5, 6, 7}, drain(levels))
	require.Equal(t, []byte{9}, rest)
}

// FuzzPage reaches the decoders with the damage that a page's checksum would catch in a whole file.
func FuzzPage(f *testing.F) {
	for encoding := range uint8(byteSplitEncoding + 1) {
		for stored := range uint8(fixedArray + 1) {
			f.Add([]byte("\x80\x01\x04\x05\x02\x02\x01\x00\x00\x00\xFF\x00\x00\x00\x80\x01\x04\x01\x02ab"),
				encoding, stored, stored)
			f.Add([]byte("\x02\x00\x00\x00\x03\xFF\xFF\xFF\xFF\x0F\x01\x00"), encoding, stored, encoding)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, encoding, stored, meaning uint8) {
		n := &node{physical: physical(stored % 8), logical: logical(meaning % 11), unit: value.ToMicrosecond}
		n.width = [...]int{1, 4, 8, 12, 4, 8, 0, 1 + int(stored/8)}[n.physical]
		r := &reader{
			scan: &record.Scan{}, file: &file{Input: &record.Input{Memory: budget.NewPool(2*int64(len(data)) + 64).Open()}},
		}
		c := &column{node: n, reader: r, file: r.file, convert: r.newConverter(n), dictionary: dictionary{data: data}}
		if c.indexDictionary(int(meaning/11)) != nil {
			c.dictionary.count = 0
		}
		var err error
		c.decoder, err = c.newDecoder(int64(encoding%10), data)
		for i := 0; i < 1000 && err == nil; i++ {
			var v value.Value
			if err = c.decode(&v); err == nil {
				require.LessOrEqual(t, len(v.AppendText(nil)), v.MaxTextBytes())
			}
		}
		require.NotErrorIs(t, err, budget.ErrNeverFits)
	})
}
