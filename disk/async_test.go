package disk

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const numberedBlocks = 250

// numbered returns a file in which each byte is the number of its block.
func numbered(t *testing.T) *File {
	t.Helper()
	path := filepath.Join(t.TempDir(), "drive")
	var content []byte
	for block := range byte(numberedBlocks) {
		content = append(content, bytes.Repeat([]byte{block}, BlockSize)...)
	}
	require.NoError(t, os.WriteFile(path, content, 0o600))
	file, err := OpenFile(path)
	require.NoError(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func TestMoreReadersThanTheKernelTakesGetTheirOwnBlocks(t *testing.T) {
	file := numbered(t)
	var readers sync.WaitGroup
	for block := range byte(numberedBlocks) {
		readers.Go(func() {
			memory := aligned(BlockSize)
			for range 8 {
				clear(memory)
				assert.NoError(t, file.ReadAt(memory, int64(block)*BlockSize))
				assert.Equal(t, BlockSize, bytes.Count(memory, []byte{block}))
			}
		})
	}
	readers.Wait()
}

func TestAReadPastTheEndFails(t *testing.T) {
	file := numbered(t)
	require.ErrorIs(t, file.ReadAt(aligned(2*BlockSize), (numberedBlocks-1)*BlockSize), io.EOF)
	require.ErrorIs(t, file.ReadAt(aligned(BlockSize), numberedBlocks*BlockSize), io.EOF)
}

func TestClosingEndsReadsAndGivesTheKernelsResourcesBack(t *testing.T) {
	file := numbered(t)
	var readers sync.WaitGroup
	reading := make(chan struct{}, asyncDepth)
	for range asyncDepth {
		readers.Go(func() {
			memory := aligned(BlockSize)
			err := file.ReadAt(memory, BlockSize)
			for reading <- struct{}{}; err == nil; {
				err = file.ReadAt(memory, BlockSize)
			}
			assert.ErrorIs(t, err, os.ErrClosed)
		})
	}
	for range asyncDepth {
		<-reading
	}
	require.NoError(t, file.Close())
	readers.Wait()
	if file.async != nil {
		require.Eventually(t, func() bool { return file.async.bell.SetDeadline(time.Time{}) != nil },
			time.Minute, time.Millisecond)
	}
}
