package blob_test

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/storagetest"
)

func TestDownloadsThatAreNeverReadLeaveOthersLargeWindows(t *testing.T) {
	s := storagetest.NewShelf(t, storagetest.Shape{ExtentSize: 2 << 20, DriveSize: 128 << 20, Flash: 3})
	ref := store(t, s, "a", plan(oneCopy), 2<<20)
	open := func() io.ReadCloser {
		l := lease(t, s, "a")
		require.NoError(t, l.Hold(ref, 0, ref.Size))
		return l.Open(t.Context(), ref, 0, ref.Size)
	}
	buffer := make([]byte, ref.Size)
	windows := func() (sizes []int) {
		body := open()
		defer body.Close()
		for at := 0; at < len(buffer); at += sizes[len(sizes)-1] {
			n, err := body.Read(buffer[at:])
			require.NoError(t, err)
			sizes = append(sizes, n)
		}
		require.True(t, bytes.Equal(s.Want["a"], buffer))
		return sizes
	}
	alone := windows()

	// Together they would take more than the whole budget.
	var stalled []io.Closer
	for range 20 {
		body := open()
		stalled = append(stalled, body)
		_, err := body.Read(buffer[:1])
		require.NoError(t, err)
	}
	beside := windows()
	require.Less(t, beside[0], 64<<10)
	require.Greater(t, slices.Max(beside), 512<<10)

	for _, body := range stalled {
		require.NoError(t, body.Close())
	}
	require.Equal(t, alone, windows())
}
