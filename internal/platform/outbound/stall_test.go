package outbound

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOnlyATransferThatStandsStillIsEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stalled := errors.New("stalled")
		ctx, watchdog := Watch(t.Context(), time.Minute, stalled)
		defer watchdog.Close()
		body := watchdog.Lend(strings.NewReader("abc"))
		for range 3 {
			time.Sleep(59 * time.Second)
			_, err := body.Read(make([]byte, 1))
			require.NoError(t, err)
		}
		watchdog.Pause()
		time.Sleep(time.Hour)
		require.NoError(t, ctx.Err())
		watchdog.Feed()
		time.Sleep(61 * time.Second)
		require.Equal(t, stalled, context.Cause(ctx))
	})
}

func TestABodyThatIsTakenBackIsNotRead(t *testing.T) {
	_, watchdog := Watch(t.Context(), time.Hour, nil)
	defer watchdog.Close()
	for _, failure := range []error{nil, errors.New("damaged")} {
		data := io.Reader(strings.NewReader("abc"))
		if failure != nil {
			data = iotest.ErrReader(failure)
		}
		body := watchdog.Lend(data)
		_, err := io.ReadAll(body)
		require.Equal(t, failure, err)
		require.Equal(t, failure, body.TakeBack())
		_, err = body.Read(make([]byte, 1))
		require.ErrorIs(t, err, io.ErrClosedPipe)
	}
}
