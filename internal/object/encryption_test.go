package object

import (
	"crypto/md5"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEncryptionLeavesNothingReadableOnTheDrives(t *testing.T) {
	r := newRig(t)
	b := r.bucket("bucket")
	customer := CustomerKey([]byte(noise(9, 32)))
	r.put(b, "plain", noise(0, 100))
	require.True(t, r.stack.Contains([]byte(noise(0, 100))), "the search finds what is there")

	asked := r.write(b, &PutRequest{Key: "asked", Body: text(noise(1, 100)), Encryption: Encryption{SSE: true}})
	require.Equal(t, md5Hex(noise(1, 100)), asked.ETag)
	r.options.EncryptObjects = true
	require.Equal(t, SSE, r.put(b, "grid", noise(2, 100)).Encryption)
	r.options.EncryptObjects = false
	b = r.configure(b, func(s *Settings) { s.DefaultEncryption = true })
	require.Equal(t, SSE, r.put(b, "bucket", noise(3, 100)).Encryption)
	own := r.write(b, &PutRequest{Key: "own", Body: text(noise(4, 100)), Encryption: Encryption{CustomerKey: &customer}})
	require.Equal(t, SSEC, own.Encryption)
	require.NotEqual(t, md5Hex(noise(4, 100)), own.ETag)
	u := r.begin(b, &CreateUploadRequest{Key: "parts"})
	r.complete(b, completion(u, r.part(b, u, 1, noise(5, 100))))

	r.restart()
	for seed := range byte(5) {
		require.False(t, r.stack.Contains([]byte(noise(seed+1, 16))), "object %d", seed+1)
	}
	keyMD5, dataMD5 := md5.Sum(customer[:]), md5.Sum([]byte(noise(4, 100)))
	for _, secret := range [][]byte{customer[:], keyMD5[:], dataMD5[:]} {
		require.False(t, r.stack.Contains(secret))
	}
	for key, seed := range map[string]byte{"asked": 1, "grid": 2, "bucket": 3, "parts": 5} {
		r.expect(b, at(key, ""), noise(seed, 100))
	}
	r.expect(b, &GetRequest{Target: Target{Key: "own"}, CustomerKey: &customer}, noise(4, 100))
	r.requireCleanEnd()
}

func TestCustomerKeyIsCheckedEverywhere(t *testing.T) {
	r := newRig(t)
	b, right, wrong := r.bucket("bucket"), &CustomerKey{1}, &CustomerKey{2}
	r.write(b, &PutRequest{Key: "key", Body: text("data"), Encryption: Encryption{CustomerKey: right}})
	u := r.begin(b, &CreateUploadRequest{Key: "parts", Encryption: Encryption{CustomerKey: right}})
	source, target := from(b, "key"), PartTarget{Key: u.Key, UploadID: u.ID, Number: 1}
	for _, key := range []*CustomerKey{nil, wrong} {
		source.CustomerKey, target.CustomerKey = key, key
		get := &GetRequest{Target: Target{Key: "key"}, CustomerKey: key}
		require.ErrorIs(t, errOf(r.Get(r.ctx, b, get)), ErrInvalidRequest)
		require.ErrorIs(t, errOf(r.Head(r.ctx, b, get)), ErrInvalidRequest)
		require.ErrorIs(t, errOf(r.Copy(r.ctx, b, &CopyRequest{Key: "copy", Source: source})), ErrInvalidRequest)
		require.ErrorIs(t, errOf(r.PutPart(r.ctx, b, target, unread(t, 1))), ErrInvalidRequest)
	}
	source.CustomerKey, target.CustomerKey = right, right
	p, err := r.CopyPart(r.ctx, b, target, source, &Range{1, 2})
	require.NoError(t, err)
	require.NotEqual(t, md5Hex("at"), p.ETag)
	req := completion(u, CompletedPart{Number: 1, ETag: p.ETag})
	req.CustomerKey = wrong
	require.ErrorIs(t, errOf(r.CompleteUpload(r.ctx, b, req)), ErrInvalidRequest)
	req.CustomerKey = right
	r.complete(b, req)
	r.expect(b, &GetRequest{Target: Target{Key: "parts"}, CustomerKey: right}, "at")

	r.copy(b, &CopyRequest{Key: "copy", Source: source})
	r.expect(b, at("copy", ""), "data")
	require.ErrorIs(t, errOf(r.Get(r.ctx, b, &GetRequest{Target: Target{Key: "copy"}, CustomerKey: right})),
		ErrInvalidRequest)
}

func TestCompressedAndEncryptedObjects(t *testing.T) {
	r := newRig(t)
	r.options.CompressObjects, r.options.EncryptObjects = true, true
	b, data := r.bucket("bucket"), strings.Repeat("compressible ", 200_000)+noise(1, 300_000)
	info := r.put(b, "key", data)
	require.EqualValues(t, len(data), info.Size)
	require.Equal(t, md5Hex(data), info.ETag)
	require.Less(t, r.blobsOf(b, r.scan(b)[0])[0].Size, int64(400_000))
	require.EqualValues(t, len(data), r.usage().Bytes)
	r.put(b, "empty", "")

	r.options.CompressObjects, r.options.EncryptObjects = false, false
	r.expect(b, at("key", ""), data)
	r.expect(b, at("empty", ""), "")
	r.expect(b, &GetRequest{Target: Target{Key: "key"}, Range: &Range{2_500_000, 2_700_000}}, data[2_500_000:2_700_001])
	r.requireCleanEnd()
}
