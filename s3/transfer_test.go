package s3

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/ilm"
	"sgd/internal/blob"
	"sgd/internal/meta"
	"sgd/internal/object"
	"sgd/internal/storagetest"
	"sgd/raid"
)

func TestCutUploadLeavesThePreviousObject(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", "before").ok()
	w := r.owner.connect().begin("PUT /bucket/key", 100).send("only a part")
	require.NoError(t, w.Conn.(*net.TCPConn).CloseWrite())
	w.answer().fails(400, "IncompleteBody")
	r.owner.do("GET /bucket/key", "").holds("before")
}

func TestRefusalsReachTheClient(t *testing.T) {
	r := newRig(t)
	r.overBoth("while it waits", func(t *testing.T, c caller, _ string) {
		w := c.connect()
		w.begin("PUT /missing/key", 1<<30, expectContinue).answer().fails(404, "NoSuchBucket")
		require.Contains(t, w.seen.String(), "Connection: close")
	})
	r.overBoth("after it has sent everything", func(_ *testing.T, c caller, _ string) {
		const size = 12 << 20
		c.connect().begin("PUT /missing/key", size).send(strings.Repeat("x", size)).answer().fails(404, "NoSuchBucket")
	})
	r.overBoth("before it has sent anything", func(_ *testing.T, c caller, bucket string) {
		c.connect().begin("PUT /"+bucket+"/key", object.MaxObjectSize+1).answer().fails(400, "EntityTooLarge")
		c.connect().begin("POST /"+bucket+"?delete", maxListDocumentBytes+1, "Content-MD5: "+md5Of("")).answer().
			fails(400, "MaxMessageLengthExceeded")
	})
	r.overBoth("and a short body is not taken for a request", func(t *testing.T, c caller, bucket string) {
		const body = "OPTIONS / HTTP/1.1\r\nHost: h\r\n\r\n"
		w := c.connect()
		require.NoError(t, c.request("PUT /missing/key", body).Write(w))
		w.answer().fails(404, "NoSuchBucket")
		w.begin("GET /"+bucket+"/key", -1).answer().fails(404, "NoSuchKey")
	})
}

func TestProgressIsTimed(t *testing.T) {
	// Only the server under test is impatient, so that a slow machine cannot fail the set-up.
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", "before").ok()
	r.owner.do("PUT /bucket/large", strings.Repeat("x", 12<<20)).ok()
	hasty := r.owner.via(r.serve(func(cfg *Config) { cfg.ProgressTimeout = time.Second }))

	stalledReader := hasty.connect()
	require.NoError(t, stalledReader.Conn.(*net.TCPConn).SetReadBuffer(4<<10))
	stalledReader.begin("GET /bucket/large", -1)
	stalledWriter := hasty.connect().begin("PUT /bucket/key", 100).send("a part")
	const pieces = 30
	steady := hasty.connect().begin("PUT /bucket/steady", pieces)
	for range pieces {
		time.Sleep(50 * time.Millisecond)
		steady.send("x")
	}
	steady.answer().ok()

	stalledWriter.answer().fails(400, "RequestTimeout")
	r.owner.do("GET /bucket/key", "").holds("before")
	record := r.awaitRecord(func(record Record) bool { return record.Operation == "GetObject" && record.Key == "large" })
	require.EqualValues(t, connectionInterrupted, record.ErrorCode)
}

func TestOverloadIsRefused(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	narrow := r.serve(func(cfg *Config) { cfg.MaxRequests = 1 })
	c := r.owner.via(narrow)
	busy := c.connect().begin("PUT /bucket/key", 4, expectContinue).awaitContinue()
	c.do("GET /bucket", "").fails(503, "SlowDown")
	r.anonymous.via(narrow).do("OPTIONS /", "").ok()
	r.recordOf(busy.send("data").answer().ok())
	c.do("GET /bucket/key", "").holds("data")

	keys := make([]string, 100)
	for i := range keys {
		keys[i] = fmt.Sprintf("%01000d", i)
	}
	for _, key := range keys[:20] {
		r.owner.do("PUT /bucket/"+key, "").ok()
	}
	require.True(t, r.handler.requestMemory.TryAcquire(maxDocumentMemory))
	require.True(t, r.handler.responseMemory.TryAcquire(maxDocumentMemory))
	r.owner.do("GET /bucket", "").fails(503, "SlowDown")
	r.owner.doDigested("POST /bucket?delete", deletion(keys...)).fails(503, "SlowDown")
	r.owner.doDigested("POST /bucket?delete", deletion("key")).ok()
	r.handler.requestMemory.Release(maxDocumentMemory)
	r.handler.responseMemory.Release(maxDocumentMemory)
	r.recordOf(r.owner.doDigested("POST /bucket?delete", deletion(keys...)).ok())
	require.True(t, r.handler.requestMemory.TryAcquire(maxDocumentMemory), "memory was not given back")
	require.True(t, r.handler.responseMemory.TryAcquire(maxDocumentMemory), "memory was not given back")
	require.True(t, r.handler.listers.TryAcquire(maxListers), "a refused listing kept its turn")

	w := r.owner.connect().begin("GET /bucket", -1, "Padding: "+strings.Repeat("x", maxHeaderBytes+8<<10))
	line, err := w.reader.ReadString('\n')
	require.NoError(t, err)
	require.Contains(t, line, "431")
}

func TestFullNode(t *testing.T) {
	r := newShapedRig(t, storagetest.Shape{Flash: 3, DriveSize: 40 << 20, ExtentSize: 1 << 20})
	c := r.owner
	c.do("PUT /bucket", "").ok()
	c.do("PUT /bucket/key", "before").ok()
	c.do("PUT /bucket/key", strings.Repeat("x", 48<<20), expectContinue).fails(507, "InsufficientStorage")
	c.do("GET /bucket/key", "").holds("before")
	c.do("DELETE /bucket/key", "").is(204)
}

func TestUnreadableData(t *testing.T) {
	r := newRig(t)
	c := r.owner
	c.do("PUT /bucket", "").ok()
	written := func() (blocks []map[int64]bool) {
		for _, d := range r.stack.Disks {
			blocks = append(blocks, map[int64]bool{})
			for _, offset := range d.Written() {
				blocks[len(blocks)-1][offset] = true
			}
		}
		return blocks
	}
	upload := "/bucket/key?uploadId=" + c.do("POST /bucket/key?uploads", "", "x-amz-meta-a: b").text("UploadId")
	first := c.do("PUT "+upload+"&partNumber=1", strings.Repeat("x", object.MinPartSize)).header.Get("ETag")
	intact := written()
	second := c.do("PUT "+upload+"&partNumber=2", strings.Repeat("y", 2<<20)).header.Get("ETag")
	c.do("POST "+upload, strings.Replace(completion(first), "</Part>",
		"</Part><Part><PartNumber>2</PartNumber><ETag>"+second+"</ETag></Part>", 1)).ok()
	for i, blocks := range written() {
		for offset := range blocks {
			if !intact[i][offset] {
				r.stack.Disks[i].Rot(offset + 100)
			}
		}
	}

	a := c.do("GET /bucket/key?partNumber=2", "").fails(500, "InternalError").has("ETag:", "x-amz-meta-a:")
	require.Contains(t, a.text("Message"), "stored data cannot be read")
	require.NotContains(t, a.body, "flash")
	require.Contains(t, r.logged(), a.text("RequestId"))

	response, err := c.server.Client().Do(c.request("GET /bucket/key", ""))
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, http.StatusOK, response.StatusCode)
	_, err = io.Copy(io.Discard, response.Body)
	require.Error(t, err)
}

func TestLongCopyKeepsItsClient(t *testing.T) {
	r := newRig(t)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", "data").ok()
	c := r.owner.via(r.serve(func(cfg *Config) { cfg.KeepAliveInterval = time.Millisecond }))
	copySlowly := func(outcome error) answer {
		resume := r.planner.pause()
		response, err := c.server.Client().Do(c.request("PUT /bucket/copy", "", "x-amz-copy-source: bucket/key"))
		require.NoError(t, err)
		defer response.Body.Close()
		resume <- outcome
		return c.answerOf("copy", response).is(200)
	}
	require.Equal(t, "ServiceUnavailable", copySlowly(ilm.ErrUnachievable).text("Code"))
	a := copySlowly(nil)
	require.True(t, strings.HasPrefix(a.body, "<?xml"))
	c.do("GET /bucket/copy", "").holds("data").has("ETag: " + a.text("ETag"))
}

// countingListener counts the writes to its connections.
type countingListener struct {
	net.Listener
	writes atomic.Int64
}

type countingConn struct {
	net.Conn
	writes *atomic.Int64
}

func (l *countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return countingConn{conn, &l.writes}, err
}

func (c countingConn) Write(p []byte) (int, error) {
	c.writes.Add(1)
	return c.Conn.Write(p)
}

func TestSmallObjectTakesOneWrite(t *testing.T) {
	r := newRig(t)
	data := randomText(4 << 10)
	r.owner.do("PUT /bucket", "").ok()
	r.owner.do("PUT /bucket/key", data).ok()
	server := httptest.NewUnstartedServer(nil)
	counter := &countingListener{Listener: server.Listener}
	server.Config, server.Listener = NewServer(r.handler, r.handler.Logger), NewListener(counter)
	server.StartTLS()
	defer server.Close()
	w := r.owner.via(server).connect()
	w.begin("OPTIONS /", -1).answer().ok()
	before := counter.writes.Load()
	w.begin("GET /bucket/key", -1).answer().holds(data)
	require.Equal(t, before+1, counter.writes.Load())
}

func TestStorageErrors(t *testing.T) {
	for err, want := range map[error]string{
		raid.ErrNoSpace: "507 InsufficientStorage", meta.ErrFull: "507 InsufficientStorage",
		blob.ErrOverloaded: "503 SlowDown", meta.ErrUnavailable: "503 ServiceUnavailable",
		raid.ErrTooFewDrives: "503 ServiceUnavailable", ilm.ErrUnachievable: "503 ServiceUnavailable",
		context.DeadlineExceeded: "503 ServiceUnavailable", ilm.ErrCreationTime: "400 InvalidRequest",
		raid.ErrAway: "503 ServiceUnavailable", raid.ErrRegroup: "503 ServiceUnavailable",
		raid.ErrAbsent: "503 ServiceUnavailable", blob.ErrMoved: "503 ServiceUnavailable",
		raid.ErrUnreadable: "500 InternalError", io.ErrClosedPipe: "500 InternalError",
	} {
		explained := explainStorage(fmt.Errorf("/dev/sdz: %w", err))
		require.Equal(t, want, fmt.Sprint(explained.Status, " ", explained.Code))
		require.NotContains(t, explained.Message, "/dev")
	}
}
