package audit

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/ilm"
	"sgd/ilm/scanner"
	"sgd/internal/alert"
	"sgd/internal/object"
	"sgd/raid"
	"sgd/s3"
)

func TestAPutIsWrittenInStorageGRIDsFormat(t *testing.T) {
	r := newRig(t)
	r.advance(42 * time.Microsecond)
	put := putOf("a \"b\"\\\r\n\x00é\u202e[ATYP(")
	put.Version.Met = &ilm.Plan{Rule: "tiers", Replicas: []raid.Placement{
		{Layout: raid.Copies(3), Grade: disk.Flash}, {Layout: raid.Layout{Data: 4, Parity: 2}, Grade: disk.HDD, Site: "b"},
	}}
	r.Request(put)
	found := r.find(typePut, typeRulesMet)
	require.Len(t, found, 2)
	require.Regexp(t, `\[CNID\(UI64\):\d+\]`, found[0].Line)
	_, afterConnection, _ := strings.Cut(found[0].Line, "[TIME")
	require.True(t, strings.HasPrefix(found[0].Line, `2030-01-31T12:00:00.000042 [AUDT:[RSLT(FC32):SUCS][S3OP(CSTR)`))
	require.Equal(t, `(UI64):1500][SAIP(IPAD):"192.0.2.7"][S3AI(CSTR):"12345678901234567890"][SACC(CSTR):"acme"]`+
		`[S3AK(CSTR):"5ca24005b740717ba4f3f6bc48a23070"]`+
		`[SUSR(CSTR):"urn:sgws:identity::12345678901234567890:root"][S3BK(CSTR):"photos"]`+
		`[SBAI(CSTR):"12345678901234567890"][SBAC(CSTR):"acme"]`+
		`[S3KY(CSTR):"a \"b\"\\\r\n\x00é\xE2\x80\xAE\x5BATYP("]`+
		`[CBID(UI64):0x0000000000000001][UUID(CSTR):"AB000000-0000-0000-0000-000000000001"][CSIZ(UI64):100]`+
		`[MTME(UI64):5000000][AVER(UI32):10][ANID(UI32):0][ATYP(FC32):SPUT][AMID(FC32):S3RQ][ATID(UI64):255]`+
		`[ATIM(UI64):1896091200000042]]`, afterConnection)
	require.Contains(t, found[1].Line, `[RULE(CSTR):"tiers"][STAT(FC32):DONE][LOCS(CSTR):"CLDI 3 flash, CLEC 4+2 hdd@b"]`)
	require.Equal(t, []string{put.Key, put.Key}, each(found, keyOf))
}

func TestWhichRequestsAreWrittenAsWhat(t *testing.T) {
	r := newRig(t)
	removed := &putOf("").Version.Entry
	for want, change := range map[string]func(*s3.Record){
		"SGET SUCS 7":   func(q *s3.Record) { q.Method, q.BytesOut = http.MethodGet, 7 },
		"SGET FAIL 3":   func(q *s3.Record) { q.Method, q.BytesOut, q.ErrorCode = http.MethodGet, 3, "InternalError" },
		"SHEA SUCS 100": func(q *s3.Record) { q.Method = http.MethodHead },
		"SPUT SUCS 100": func(q *s3.Record) { q.ErrorCode = "ConnectionInterrupted" }, // It is stored all the same.
		"SUPD SUCS 100": func(q *s3.Record) { q.Operation, q.SourceBucket, q.SourceKey = "CopyObject", q.Bucket, q.Key },
		"SPOS SUCS 0":   func(q *s3.Record) { q.Operation, q.Method, q.Version = "RestoreObject", http.MethodPost, nil },
		"SDNY DENY 0":   func(q *s3.Record) { q.ErrorCode, q.ErrorStatus, q.Version = "AccessDenied", 403, nil },
		"":              func(q *s3.Record) { q.ErrorCode, q.ErrorStatus, q.Version = "NoSuchBucket", 404, nil },
		"SDEL SUCS 100SDEL SUCS 0SDNY DENY 0": func(q *s3.Record) {
			q.Operation, q.Method, q.Version = "DeleteObjects", http.MethodPost, nil
			q.Deletions = []s3.Deletion{{Removed: removed}, {Marker: "m"}, {Denial: "AccessDenied"}}
		},
	} {
		before, request := len(r.find()), putOf("k")
		change(request)
		r.Request(request)
		written := each(r.find()[before:], func(m Message) string { return fmt.Sprint(m.Type, " ", m.Result, " ", m.Bytes) })
		require.Equal(t, want, strings.Join(written, ""))
	}

	r.set(func(s *Settings) { s.Reads = false })
	before, get := len(r.find()), putOf("k")
	get.Method = http.MethodGet
	r.Request(get)
	require.Len(t, r.find(), before)
	get.ErrorStatus = http.StatusForbidden
	r.Request(get)
	require.Len(t, r.find(), before+1, "a denied read is written in any case")
}

func TestRemovalsByRulesAndAdminRequests(t *testing.T) {
	r := newRig(t)
	e := scanner.Event{Bucket: &object.Bucket{Name: "b", Owner: "1"}, Version: putOf("a/k").Version.Entry, Rule: "old"}
	for _, e.RemovedBy = range []scanner.Cause{scanner.ByLifecycle, scanner.ByILM} {
		r.ILM(&e)
	}
	r.Admin(&Admin{Method: "POST", Path: "/api/v1/session", Client: "2001:db8::1", User: "root", Status: 401})
	r.Admin(&Admin{
		Method: "PUT", Path: "/x", Account: "1", User: "user/al", Via: "session", Status: 409, ErrorCode: "InUse",
	})
	require.Equal(t, []string{
		"SDEL SUCS owner b|a/k||old|", "IDEL SUCS owner b|a/k||old|",
		"MGAU DENY  ||urn:sgws:identity::0:root|POST /api/v1/session|2001:db8::1",
		"MGAU FAIL owner ||urn:sgws:identity::1:user/al|PUT /x InUse|",
	}, each(r.find()[1:], func(m Message) string {
		return fmt.Sprintf("%s %s %s %s|%s|%s|%s|%s", m.Type, m.Result, m.Tenant, m.Bucket, m.Key, m.User, m.Detail, m.Client)
	}))
}

func TestStrangersCannotWashTheLogOut(t *testing.T) {
	r := newRig(t)
	denied := &s3.Record{Method: http.MethodGet, ErrorCode: "AccessDenied", Outcome: s3.Outcome{ErrorStatus: 403}}
	const sent = 5 * strangersAtOnce
	for range sent {
		r.Request(denied)
	}
	r.Admin(&Admin{Method: "POST", Status: http.StatusUnauthorized})
	r.recordLosses()
	written := len(r.find(typeDenied))
	require.Less(t, written, sent)
	require.Equal(t, fmt.Sprint("strangers ", sent-written), r.find(typeLost)[0].Detail)
	require.Len(t, r.find(typeAdmin), 1, "the flood hides no attempt to sign in")
	require.Equal(t, []alert.Code{"AuditFlooded"}, r.alerts())
}

func TestARequestAllocatesNothing(t *testing.T) {
	r, put := newRig(t), putOf("2030/01/holiday.jpg")
	put.Version.Met = &ilm.Plan{Rule: "r", Replicas: []raid.Placement{{Layout: raid.Copies(3)}}}
	r.buffer = make([]byte, 0, maxBuffered)
	require.Zero(t, testing.AllocsPerRun(100, func() { r.Request(put) }))
}

func FuzzRoundTrip(f *testing.F) {
	for _, seed := range []string{"", `"][ATYP(FC32):SDEL]`, "\\", "\\x4", "a\nb\r", "\xff\xe2\x80", "\u0085", "[["} {
		f.Add(seed, seed)
	}
	f.Fuzz(func(t *testing.T, key, name string) {
		out, _ := new(stamper).append(nil, time.Unix(1, 0))
		out = line(append(out, opening...)).text("SACC", name).text("S3AI", "1").word("ATYP", typePut).
			text("S3KY", key).number("ATIM", 1)
		text := string(out) + "]"
		require.True(t, utf8.ValidString(text))
		require.Negative(t, strings.IndexFunc(text, func(c rune) bool { return !unicode.IsGraphic(c) }))
		require.Equal(t, 1, strings.Count(text, "[ATYP("))
		m, err := Parse(text)
		require.NoError(t, err)
		require.Equal(t, []string{typePut, key[:min(len(key), maxText)], name[:min(len(name), maxText)]},
			[]string{m.Type, m.Key, m.Tenant})

		_, err = Parse(text[:len(key)%len(text)])
		require.Error(t, err, "a line that is cut short")
		_, _ = Parse(text[:len(stampLayout)+len(opening)] + key) // It must not panic.
	})
}

// BenchmarkRequest includes the writing, which goes on beside the requests.
func BenchmarkRequest(b *testing.B) {
	log := Open(Config{
		Dir: b.TempDir(), Settings: func() Settings { return Settings{MaxBytes: defaultBudget, Reads: true} },
		Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})
	ctx, stop := context.WithCancel(b.Context())
	var running sync.WaitGroup
	running.Go(func() { log.Run(ctx) })
	put := putOf("2030/01/holiday.jpg")
	b.ReportAllocs()
	for b.Loop() {
		log.Request(put)
	}
	stop()
	running.Wait()
	log.Close()
	require.Empty(b, log.Alerts())
}
