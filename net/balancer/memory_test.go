package balancer

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestARequestThatThereIsNoMemoryForGoesNowhere(t *testing.T) {
	g := newRig(t, 2, echo)
	var asked []int64
	g.proxy.config.Reserve = func(_ context.Context, bytes int64) error {
		asked = append(asked, bytes)
		return io.ErrShortBuffer
	}
	err := g.proxy.Serve(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil), nil)
	require.ErrorIs(t, err, ErrNoMemory)
	require.Equal(t, []int64{relayBytes}, asked)
	require.Equal(t, []int{0, 0}, g.begun())
}
