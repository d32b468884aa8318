package balancer

import (
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	get       = "GET / HTTP/1.1\r\nHost: h\r\n\r\n"
	putHead   = "PUT / HTTP/1.1\r\nHost: h\r\n"
	put       = putHead + "Content-Length: 4\r\n\r\nbody"
	putAsking = putHead + "Content-Length: 4\r\nExpect: 100-continue\r\n\r\n"
)

func echo(_ *backend, w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	_, _ = w.Write(body)
}

// describe answers with all of a request that a signature can cover.
func describe(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	w.Header().Set("Client", r.RemoteAddr)
	fmt.Fprintf(w, "%s %q %#v %s %s %d %q %q %q %q %v %t", r.Method, r.RequestURI, *r.URL, r.Proto, r.Host,
		r.ContentLength, r.TransferEncoding, r.Header, r.Trailer, body, err, r.TLS != nil)
}

func TestAHandlerSeesWhatItWouldOnTheClientsOwnConnection(t *testing.T) {
	g := newRig(t, 1, func(_ *backend, w http.ResponseWriter, r *http.Request) { describe(w, r) })
	direct := httptest.NewServer(http.HandlerFunc(describe))
	defer direct.Close()
	for _, request := range []string{
		"GET /b/../a//%2f%41+?x&y=%zz;z= HTTP/1.1\r\nHost: B.example:80\r\nX-Twice: 2\r\nx-twice: 1\r\nX-Empty:\r\n\r\n",
		"GET / HTTP/1.1\r\nHost: h\r\nConnection: X-Signed\r\nX-Signed: \xff  a\r\nX-Forwarded-For: 192.0.2.9\r\n\r\n",
		"GET http://other/key HTTP/1.1\r\nHost: h\r\n\r\n",
		"GET //key HTTP/1.0\r\n\r\n",
		"GET / HTTP/1.1\r\nHost: h\r\nContent-Length: 2\r\n\r\nab",
		"DELETE /key HTTP/1.1\r\nHost: h\r\n\r\n",
		put,
		putHead + "Transfer-Encoding: chunked\r\nTrailer: Sum\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\nSum: 7\r\n\r\n",
	} {
		want, c := connect(t, direct).send(request).answer(), g.send(request)
		got := c.answer()
		require.Equal(t, http.StatusOK, got.code, request)
		require.Equal(t, want.body, got.body)
		require.Equal(t, c.LocalAddr().String(), got.header.Get("Client"))
		require.Equal(t, testNote, got.header.Get("Note"))
	}
}

func TestTheClientsTLSAndTheHandlersSpellingArrive(t *testing.T) {
	g := newRig(t, 1, func(_ *backend, w http.ResponseWriter, r *http.Request) {
		w.Header()["x-amz-meta-lower"] = []string{fmt.Sprint(r.TLS != nil)}
	})
	raw, err := io.ReadAll(g.send("GET / HTTP/1.0\r\nX-Forwarded-Proto: https\r\n\r\n"))
	require.NoError(t, err)
	require.Contains(t, string(raw), "\r\nx-amz-meta-lower: false\r\n")

	secure := httptest.NewTLSServer(g)
	defer secure.Close()
	response, err := secure.Client().Get(secure.URL)
	require.NoError(t, err)
	defer response.Body.Close()
	require.Equal(t, "true", response.Header.Get("X-Amz-Meta-Lower"))
}

func TestLargeBodiesCrossOneConnectionInTurn(t *testing.T) {
	g := newRig(t, 1, echo)
	c := connect(t, g.front)
	for _, size := range []int{1, pieceBytes, 0, 2*maxDataBytes + 1} {
		body := make([]byte, size)
		rand.Read(body)
		got := c.send(fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", putHead, size, body)).answer()
		require.NoError(t, got.err)
		require.True(t, got.body == string(body), "%d bytes came back changed", size)
	}
	require.EqualValues(t, 1, g.backends[0].dials.Load())
}

func TestRequestsGoToTheLeastBusyNearBackend(t *testing.T) {
	g := newRig(t, 4, echo)
	g.backends[0].far = true
	c := connect(t, g.front)
	ask := func(times int) {
		for range times {
			require.Equal(t, http.StatusOK, c.send(get).answer().code)
		}
	}
	ask(6)
	require.Equal(t, []int{0, 2, 2, 2}, g.begun())

	require.Equal(t, http.StatusContinue, g.send(putAsking).answer().code)
	ask(4)
	require.Equal(t, []int{0, 3, 4, 4}, g.begun(), "the one with an upload under way gets no more")

	for _, b := range g.backends[1:] {
		b.closed.Store(true)
	}
	ask(1)
	require.Equal(t, []int{1, 3, 4, 4}, g.begun())
}

func TestAWriteThatWasNotBegunGoesElsewhereWithItsBody(t *testing.T) {
	g := newRig(t, 3, echo)
	c := connect(t, g.front)
	for range g.backends {
		require.Equal(t, "body", c.send(put).answer().body)
	}
	g.backends[0].Shutdown(t.Context())
	g.backends[1].closed.Store(true)
	g.backends[2].cut() // as after a restart: only the idle connection is dead
	require.Equal(t, "body", c.send(put).answer().body)
	require.Equal(t, []int{1, 1, 2}, g.begun())

	g.backends[2].closed.Store(true)
	require.Equal(t, http.StatusServiceUnavailable, c.send(put).answer().code)
}

func TestOnlyAReadIsSentAgainAfterItsBackendIsLost(t *testing.T) {
	g := newRig(t, 5, func(self *backend, _ http.ResponseWriter, _ *http.Request) { self.cut() })
	require.Equal(t, http.StatusBadGateway, g.send("DELETE / HTTP/1.1\r\nHost: h\r\n\r\n").answer().code)
	require.Equal(t, []int{1, 0, 0, 0, 0}, g.begun())
	require.Equal(t, http.StatusBadGateway, g.send(get).answer().code)
	require.Equal(t, []int{1, 1, 1, 1, 0}, g.begun())
}

func TestTheBodyIsAskedForOnlyWhenTheHandlerReads(t *testing.T) {
	g := newRig(t, 1, func(self *backend, w http.ResponseWriter, r *http.Request) {
		if self.begun.Load() == 1 {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		echo(self, w, r)
	})
	require.Equal(t, http.StatusForbidden, g.send(putAsking).answer().code)
	c := g.send(putAsking)
	require.Equal(t, http.StatusContinue, c.answer().code)
	require.Equal(t, "body", c.send("body").answer().body)
}

func TestTheRestOfARefusedBodyIsNoRequest(t *testing.T) {
	g := newRig(t, 1, func(_ *backend, w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) })
	c := g.send(fmt.Sprintf("%sContent-Length: %d\r\n\r\n", putHead, len(get)))
	require.Equal(t, http.StatusForbidden, c.answer().code)
	_, _ = io.WriteString(c, get) // The connection may be closed already.
	require.Error(t, c.answer().err)
	require.Equal(t, []int{1}, g.begun())
}

func TestACutUploadIsAnErrorToTheHandler(t *testing.T) {
	const sized, chunked = "Content-Length: 9\r\n\r\nab", "Transfer-Encoding: chunked\r\n\r\n2\r\nab\r\n"
	for name, cut := range map[string]func(*rig, *client){
		"the client closes":      func(_ *rig, c *client) { _ = c.Close() },
		"the client half closes": func(_ *rig, c *client) { _ = c.CloseWrite() },
		"the proxy dies":         func(g *rig, _ *client) { g.backends[0].cut() },
	} {
		for _, rest := range []string{sized, chunked} {
			t.Run(name, func(t *testing.T) {
				reads := make(chan error, 2)
				g := newRig(t, 1, func(_ *backend, _ http.ResponseWriter, r *http.Request) {
					_, err := io.ReadFull(r.Body, make([]byte, 2))
					reads <- err
					_, err = io.ReadAll(r.Body)
					reads <- err
				})
				c := g.send(putHead + rest)
				require.NoError(t, receive(t, reads))
				cut(g, c)
				require.Error(t, receive(t, reads))
			})
		}
	}
}

func TestAStalledUploadTimesOut(t *testing.T) {
	reads := make(chan error, 1)
	g := newRig(t, 1, func(_ *backend, _ http.ResponseWriter, r *http.Request) {
		_, err := io.ReadAll(r.Body)
		reads <- err
	})
	g.proxy.config.ProgressTimeout = 50 * time.Millisecond
	g.send(strings.TrimSuffix(put, "dy"))
	require.ErrorIs(t, receive(t, reads), os.ErrDeadlineExceeded)
}

func TestACutDownloadBreaksTheClientsConnection(t *testing.T) {
	for name, cut := range map[string]func(*backend){
		"the backend dies":   (*backend).cut,
		"the handler aborts": func(*backend) { panic(http.ErrAbortHandler) },
		"the handler fails":  func(*backend) { panic("a bug") },
	} {
		for _, length := range [][]string{nil, {"9"}} {
			t.Run(name, func(t *testing.T) {
				seen := make(chan struct{})
				g := newRig(t, 2, func(self *backend, w http.ResponseWriter, _ *http.Request) {
					w.Header()["Content-Length"] = length
					_, _ = io.WriteString(w, "ab")
					_ = http.NewResponseController(w).Flush()
					<-seen
					cut(self)
				})
				c := g.send(get)
				_, err := c.in.Peek(1)
				close(seen)
				require.NoError(t, err)
				got := c.answer()
				require.Equal(t, "ab", got.body)
				require.ErrorIs(t, got.err, io.ErrUnexpectedEOF)
				require.Equal(t, []int{1, 0}, g.begun())
			})
		}
	}
}

func TestAClientThatLeavesCancelsItsRequest(t *testing.T) {
	steps := make(chan struct{}, 2)
	g := newRig(t, 1, func(_ *backend, _ http.ResponseWriter, r *http.Request) {
		steps <- struct{}{}
		<-r.Context().Done()
		steps <- struct{}{}
	})
	c := g.send(get)
	receive(t, steps)
	require.NoError(t, c.Close())
	receive(t, steps)
}

func TestShutdownLetsARequestFinish(t *testing.T) {
	g := newRig(t, 1, echo)
	c := g.send(putAsking)
	require.Equal(t, http.StatusContinue, c.answer().code)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		g.backends[0].Shutdown(t.Context())
	}()
	other := connect(t, g.front)
	for other.send(get).answer().code != http.StatusServiceUnavailable {
		time.Sleep(time.Millisecond)
	}
	require.Equal(t, "body", c.send("body").answer().body)
	receive(t, stopped)
}
