package alerting

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/fanout"
	"sgd/internal/meta"
)

const settle = 30 * time.Second

func TestOneMessageForTheGridThroughALostLeader(t *testing.T) {
	t.Parallel()
	r := newRig(t, 3)
	r.hook("pager", WebhookUpdate{})
	r.raise(0, shared("DataDegraded"), own("DriveFailed"))
	r.raise(1, shared("DataDegraded"), own("DriveFailed"))
	r.raise(2, shared("DataDegraded"))
	r.pass(settle)
	require.Equal(t, []string{"n0: +DataDegraded +DriveFailed@n0 +DriveFailed@n1"}, r.heard())
	since, revision := r.list(2).Active[0].Since, r.nodes[0].config.Group.Revision()
	r.pass(time.Minute)
	require.Equal(t, revision, r.nodes[0].config.Group.Revision(), "nothing is stored while nothing changes")

	r.locked(func() { r.leader, r.down[0] = 1, true })
	r.raise(1, shared("DataDegraded"), shared("NodeDown"))
	r.raise(2, shared("DataDegraded"), shared("NodeDown"))
	r.pass(leastCalm + settle)
	require.Equal(t, []string{"n1: +NodeDown", "n1: -DriveFailed@n1"}, r.heard())
	list := r.list(2)
	require.ElementsMatch(t, []string{"DataDegraded", "DriveFailed@n0", "NodeDown"}, names(list.Active))
	require.Equal(t, since, list.Active[0].Since)
	require.Equal(t, []string{"DriveFailed@n1"}, names(list.Resolved))
	require.Equal(t, "n0", list.Unanswered[0].Name)
}

func TestAGridWithoutALeaderSaysSoOnceAndIsHeardToRecover(t *testing.T) {
	t.Parallel()
	r := newRig(t, 3)
	r.hook("pager", WebhookUpdate{})
	r.pass(settle)
	r.locked(func() { r.leader, r.down[0] = nobody, true })
	r.raise(1, shared("NoQuorum"), shared("NodeDown"))
	r.raise(2, shared("NoQuorum"), shared("NodeDown"))
	r.pass(2 * settle)
	require.Equal(t, []string{"n1: +NoQuorum +NodeDown"}, r.heard())

	r.locked(func() { r.leader = 2 })
	r.raise(1, shared("NodeDown"))
	r.raise(2, shared("NodeDown"))
	r.pass(leastCalm + settle)
	require.Equal(t, []string{"n2: -NoQuorum"}, r.heard())
	require.Equal(t, []string{"NoQuorum"}, names(r.list(1).Resolved))
}

func TestFlappingIsNoFlood(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.hook("pager", WebhookUpdate{})
	flap := func(code alert.Code, times int, on, off time.Duration) {
		for range times {
			r.raise(0, own(code))
			r.pass(on)
			r.raise(0)
			r.pass(off)
		}
	}
	flap("Blip", 1, 2*roundEvery, 2*leastCalm)
	require.Empty(t, r.heard())
	require.Equal(t, []string{"Blip@n0"}, names(r.list(0).Resolved))

	flap("Fast", 10, roundEvery, roundEvery)
	r.pass(leastCalm)
	require.Equal(t, []string{"n0: +Fast@n0", "n0: -Fast@n0"}, r.heard())

	flap("Slow", 10, settle, 3*time.Minute)
	require.Equal(t, []string{"n0: +Slow@n0", "n0: -Slow@n0", "n0: +Slow@n0", "n0: -Slow@n0", "n0: +Slow@n0"}, r.heard())
}

func TestRetriesBackOffAndLoseNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.hook("pager", WebhookUpdate{})
	r.status = http.StatusTemporaryRedirect
	r.raise(0, own("Passed"))
	r.pass(settle)
	r.raise(0, own("Holds"))
	r.pass(15 * time.Minute)
	var waits []float64
	for i := 1; i < len(r.requests); i++ {
		waits = append(waits, r.requests[i].at.Sub(r.requests[i-1].at).Seconds())
	}
	require.Equal(t, []float64{10, 20, 40, 80, 160, 300, 300}, waits, "and no redirect is followed")
	require.Contains(t, r.nodes[0].Alerts()[0].Message, "it answers 307")
	deliveries, err := r.nodes[0].Deliveries(t.Context())
	require.NoError(t, err)
	for _, d := range deliveries {
		require.Equal(t, Delivery{Pending: 2, LastError: "it answers 307, and redirects are not followed"}, d)
	}

	r.heard()
	r.nodes[0], r.status = New(r.nodes[0].config), http.StatusOK // a restart
	r.pass(settle)
	require.Equal(t, []string{"n0: +Holds@n0 -Passed@n0"}, r.heard())
	require.Empty(t, r.nodes[0].Alerts())
	r.nodes[0] = New(r.nodes[0].config)
	r.pass(settle)
	require.Empty(t, r.heard())
}

func TestSilencesAndSeverities(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2)
	s, ctx, second := r.nodes[0], t.Context(), r.nodes[1].config.Grid.Self
	r.hook("pager", WebhookUpdate{MinSeverity: new(alert.Major)})
	_, err := s.Silence(ctx, Match{}, second, "work", 2*time.Minute)
	require.NoError(t, err)
	byCode, err := s.Silence(ctx, Match{Code: "SpaceLow"}, disk.NodeID{}, "", time.Hour)
	require.NoError(t, err)
	about, slight := shared("ClockSkew"), own("Slight")
	about.Subject, slight.Severity = second.String(), alert.Minor
	r.raise(0, own("DriveFailed"), about, slight, shared("SpaceLow"))
	r.raise(1, own("DriveFailed"))
	r.pass(time.Minute)
	require.Equal(t, []string{"n0: +DriveFailed@n0"}, r.heard())
	for _, e := range r.list(1).Active {
		require.Equal(t, e.Node != "n0", e.Silenced, name(e))
	}

	r.pass(time.Minute)
	require.Equal(t, []string{"n0: +ClockSkew +DriveFailed@n1"}, r.heard())
	require.NoError(t, s.Unsilence(ctx, byCode.ID))
	require.ErrorIs(t, s.Unsilence(ctx, byCode.ID), ErrNotFound)
	worse := own("DriveFailed")
	worse.Severity = alert.Critical
	r.raise(1, worse)
	r.pass(settle)
	require.Equal(t, []string{"n0: +DriveFailed@n1 +SpaceLow"}, r.heard())

	_, err = s.Silence(ctx, Match{Subject: "x"}, disk.NodeID{}, "", time.Hour)
	require.ErrorIs(t, err, ErrInvalid)
	_, err = s.Silence(ctx, Match{Code: "A"}, disk.NodeID{}, "", 0)
	require.ErrorIs(t, err, ErrInvalid)
}

func TestMessagesAreSignedWithASecretThatIsStoredWrapped(t *testing.T) {
	t.Parallel()
	r, key := newRig(t, 1), rand.Text()
	s := r.nodes[0]
	r.hook("pager", WebhookUpdate{Secret: &key})
	require.NoError(t, s.TestWebhook(t.Context(), "PAGER"))
	request, mac := r.requests[0], hmac.New(sha256.New, []byte(key))
	mac.Write([]byte("1896091200." + string(request.body)))
	require.Equal(t, fmt.Sprintf("t=1896091200,v1=%x", mac.Sum(nil)), request.header.Get(SignatureHeader))
	require.Contains(t, string(request.body), `"test":true`)
	stored, err := s.Webhooks()
	require.NoError(t, err)
	require.NotContains(t, string(stored[0].WrappedSecret), key)

	secured := httptest.NewUnstartedServer(r.receiver.Config.Handler)
	secured.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	secured.StartTLS()
	defer secured.Close()
	_, err = s.UpdateWebhook(t.Context(), "pager", WebhookUpdate{URL: new(secured.URL + "/" + key)})
	require.NoError(t, err)
	err = s.TestWebhook(t.Context(), "pager")
	require.ErrorIs(t, err, ErrUndelivered)
	require.NotContains(t, err.Error(), key)
	ca := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secured.Certificate().Raw}))
	_, err = s.UpdateWebhook(t.Context(), "pager", WebhookUpdate{CACertificate: &ca, Secret: new("")})
	require.NoError(t, err)
	require.NoError(t, s.TestWebhook(t.Context(), "pager"))
	require.Empty(t, r.requests[1].header.Get(SignatureHeader))
}

func TestWebhooksAreChecked(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	s, ctx := r.nodes[0], t.Context()
	r.hook("pager", WebhookUpdate{})
	for _, wrong := range []WebhookUpdate{
		{URL: new("")}, {URL: new("ftp://127.0.0.1/")}, {URL: new("http:///x")}, {URL: new("http://a:b@127.0.0.1/")},
		{Secret: new("short")}, {MinSeverity: new(alert.Severity("loud"))}, {CACertificate: new("text")},
	} {
		_, err := s.UpdateWebhook(ctx, "pager", wrong)
		require.ErrorIs(t, err, ErrInvalid)
	}
	for i := 1; i < MaxWebhooks; i++ {
		r.hook(fmt.Sprint("hook", i), WebhookUpdate{})
	}
	for name, want := range map[string]error{"a b": ErrInvalid, "Pager": ErrExists, "another": ErrLimit} {
		_, err := s.CreateWebhook(ctx, name, WebhookUpdate{URL: &r.receiver.URL})
		require.ErrorIs(t, err, want)
	}
	require.NoError(t, s.DeleteWebhook(ctx, "pager"))
	require.ErrorIs(t, s.TestWebhook(ctx, "pager"), ErrNotFound)
}

func TestTheLedgerIsBounded(t *testing.T) {
	t.Parallel()
	var (
		l   ledger
		now time.Time
	)
	noise := func() (text string) {
		for len(text) <= maxSentences {
			text += rand.Text()
		}
		return text
	}
	for range 2 {
		var o observation
		for range 2 * MaxActive {
			a := alert.Alert{Code: "Many", Severity: alert.Minor, Subject: noise(), Message: noise(), Action: noise()}
			o.entries = append(o.entries, newEntry(fanout.Node{Name: strings.Repeat("n", 63)}, a))
		}
		now = now.Add(time.Hour)
		l.observe(o, now)
		o.entries = append(o.entries, newEntry(fanout.Node{}, own("Urgent")))
		l.observe(o, now)
		for i := range MaxWebhooks {
			l.due(&Webhook{ID: fmt.Sprint(i), MinSeverity: alert.Minor}, nil, now.Add(time.Minute))
		}
	}
	require.Len(t, l.Active, MaxActive)
	require.Len(t, l.Resolved, MaxResolved)
	require.EqualValues(t, "Urgent", l.Active[0].Code)
	record, err := l.encode()
	require.NoError(t, err)
	require.Less(t, len(record), meta.MaxChangeSize*3/4)
}
