package object

import (
	"crypto/md5"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/md5lanes"
)

func TestConcurrentUploadsThatShareLanesGetTheirOwnETags(t *testing.T) {
	r := newRig(t)
	r.md5s = md5lanes.NewPool(1)
	b := r.bucket("bucket")
	for _, err := range race(12, func(i int) error {
		data := noise(byte(i), 300_000+i)
		sum := md5.Sum([]byte(data))
		body := Body{Reader: strings.NewReader(data), Size: int64(len(data))}
		if i%2 == 0 {
			body.MD5 = sum[:]
		}
		info, err := r.Put(r.ctx, b, &PutRequest{Key: fmt.Sprint(i), Body: body})
		if err == nil {
			assert.Equal(t, hex.EncodeToString(sum[:]), info.ETag)
		}
		return err
	}) {
		require.NoError(t, err)
	}
}
