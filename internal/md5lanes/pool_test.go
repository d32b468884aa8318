package md5lanes

import (
	"crypto/md5"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It cannot fail.
	return data
}

// eachKernel also runs without any, as other processors do.
func eachKernel(t *testing.T, test func(*testing.T, *Pool)) {
	for i, k := range append(kernels(), nil) {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			p := NewPool(1)
			p.kernel = k
			test(t, p)
			require.Zero(t, p.open)
			require.Empty(t, p.waiting)
			require.Len(t, p.free, p.allocated)
			require.Equal(t, k != nil, p.allocated > 0)
		})
	}
}

func TestInterleavedStreamsHaveTheirOwnSums(t *testing.T) {
	data := noise(4 << 20)
	eachKernel(t, func(t *testing.T, p *Pool) {
		random := rand.New(rand.NewPCG(1, 1))
		type open struct {
			*Stream
			whole, rest []byte
		}
		// The number of streams rises above what the pool has memory for, and falls to one.
		var streams []*open
		for began := 0; began < 80 || len(streams) > 0; {
			if began < 80 && (len(streams) == 0 || random.IntN(len(streams)) < 2) {
				whole := data[random.IntN(1000):][:random.IntN(3<<20)>>random.IntN(2)]
				streams, began = append(streams, &open{p.Open(int64(len(whole))), whole, whole}), began+1
			}
			i := random.IntN(len(streams))
			s := streams[i]
			n := min(len(s.rest), random.IntN(200_000)>>random.IntN(4))
			s.Write(s.rest[:n])
			if s.rest = s.rest[n:]; len(s.rest) == 0 {
				require.Equal(t, md5.Sum(s.whole), s.Sum())
			} else if random.IntN(500) > 0 {
				continue
			}
			s.Close()
			streams = append(streams[:i], streams[i+1:]...)
		}
	})
}

func TestConcurrentStreamsBesideStalledOnes(t *testing.T) {
	data := noise(2 << 20)
	eachKernel(t, func(t *testing.T, p *Pool) {
		var stalled []*Stream
		var writers sync.WaitGroup
		for i := range 2 * maxPieces {
			stalled = append(stalled, p.Open(-1))
			if stalled[i].Write(data[:100]); i%32 == 0 {
				writers.Go(func() {
					s := p.Open(-1)
					for rest := data[i:]; len(rest) > 0; rest = rest[min(len(rest), 50_001):] {
						s.Write(rest[:min(len(rest), 50_001)])
					}
					assert.Equal(t, md5.Sum(data[i:]), s.Sum())
				})
			}
		}
		writers.Wait()
		require.LessOrEqual(t, p.allocated, maxPieces)
		for _, s := range stalled {
			require.Equal(t, md5.Sum(data[:100]), s.Sum())
		}
	})
}

func BenchmarkEightStreams(b *testing.B) {
	data := noise(pieceSize)
	for i, k := range append(kernels(), nil) {
		b.Run(fmt.Sprint(i), func(b *testing.B) {
			p := NewPool(1)
			p.kernel = k
			var streams [lanes]*Stream
			for i := range streams {
				streams[i] = p.Open(-1)
			}
			b.SetBytes(lanes * pieceSize)
			for b.Loop() {
				for _, s := range streams {
					s.Write(data)
				}
			}
		})
	}
}
