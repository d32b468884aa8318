package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// stall is a way to hold a connection without getting on.
type stall struct {
	name string
	// share is its weight in the crowd.
	share int
	begin func(ctx context.Context, c *client, sets *crowdSets) error
}

func stalls() []stall {
	return []stall{
		{"upload", 4, func(ctx context.Context, c *client, s *crowdSets) error { return c.stallUpload(ctx, s.large) }},
		{"sse-upload", 1, func(ctx context.Context, c *client, s *crowdSets) error { return c.stallUpload(ctx, s.sealed) }},
		{"download", 4, func(ctx context.Context, c *client, s *crowdSets) error { return c.ask(ctx, s.large.getAny()) }},
		{"sse-download", 1, func(ctx context.Context, c *client, s *crowdSets) error {
			return c.ask(ctx, s.sealed.getAny())
		}},
		{"listing", 3, func(ctx context.Context, c *client, _ *crowdSets) error {
			return c.ask(ctx, request{method: http.MethodGet, target: storedBucket + "?fetch-owner=true&list-type=2"})
		}},
		{"header", 2, func(ctx context.Context, c *client, s *crowdSets) error { return c.stallHead(ctx, s.small.putAny()) }},
		{"long-header", 1, func(ctx context.Context, c *client, s *crowdSets) error {
			r := s.small.putAny()
			r.header = muchMetadata()
			return c.stallHead(ctx, r)
		}},
		{"idle", 4, func(ctx context.Context, c *client, s *crowdSets) error {
			_, err := c.do(ctx, s.small.getAny())
			return err
		}},
	}
}

// muchMetadata is nearly all that an object may have.
func muchMetadata() http.Header {
	header := http.Header{}
	for i := range 1000 {
		header.Set(fmt.Sprintf("X-Amz-Meta-Field-%04d", i), strings.Repeat("v", 12))
	}
	return header
}

// likeEthernet keeps the kernel from taking whole responses off the node's hands, as it would with loopback's
// segments of 64 KiB.
func likeEthernet(_, _ string, raw syscall.RawConn) (failure error) {
	err := raw.Control(func(fd uintptr) {
		failure = errors.Join(
			syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 1460),
			syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUF, 8<<10))
	})
	return errors.Join(err, failure)
}

// ask sends a request, and leaves its answer unread.
func (c *client) ask(ctx context.Context, r request) error {
	head, err := c.head(ctx, r)
	if err != nil {
		return err
	}
	return c.send(ctx, head)
}

func (c *client) stallUpload(ctx context.Context, s *set) error {
	const sent = 300_000
	r := s.putAny()
	if err := c.ask(ctx, r); err != nil {
		return err
	}
	return c.send(ctx, r.content[:sent])
}

func (c *client) stallHead(ctx context.Context, r request) error {
	head, err := c.head(ctx, r)
	if err != nil {
		return err
	}
	return c.send(ctx, head[:len(head)-10])
}

// turnedAway reports the errors of a connection that the node has no room for.
func turnedAway(err error) bool {
	return errors.Is(err, errSlowDown) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) ||
		errors.Is(err, io.EOF)
}

// countRefused looks at the start of each answer, if there is one.
func countRefused(clients []*client) int64 {
	const refusal = "HTTP/1.1 503"
	var refused atomic.Int64
	var all sync.WaitGroup
	for _, c := range clients {
		all.Go(func() {
			if c.conn == nil {
				refused.Add(1)
			} else if c.conn.SetReadDeadline(time.Now().Add(200*time.Millisecond)) == nil {
				if start, _ := c.reader.Peek(len(refusal)); string(start) == refusal {
					refused.Add(1)
				}
			}
		})
	}
	all.Wait()
	return refused.Load()
}
