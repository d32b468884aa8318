// Package drain ends HTTP servers without dropping a request that has begun.
//
// http.Server.Shutdown would drop a connection that was accepted a moment ago, when its first request arrives, and
// http.Server.Close does not wait for handlers.
package drain

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"
)

// sweepEvery is how often a drain looks for connections that have gone quiet.
const sweepEvery = 100 * time.Millisecond

// Servers are servers that end together.
type Servers struct {
	servers []*http.Server
	// connections counts until a connection's last handler has returned.
	connections sync.WaitGroup
	cutOff      context.CancelFunc
}

// Track takes over the BaseContext and ConnState of servers that have not been started.
func Track(servers ...*http.Server) *Servers {
	requests, cutOff := context.WithCancel(context.Background())
	s := &Servers{servers: servers, cutOff: cutOff}
	for _, server := range servers {
		server.BaseContext = func(net.Listener) context.Context { return requests }
		server.ConnState = s.count
	}
	return s
}

func (s *Servers) count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.connections.Add(1)
	case http.StateClosed, http.StateHijacked:
		s.connections.Done()
	}
}

// Drain returns when no handler runs, and reports whether all had finished by themselves before ctx ended. Every
// call of Serve has returned.
func (s *Servers) Drain(ctx context.Context) bool {
	defer s.cutOff()
	finished := make(chan struct{})
	go func() {
		s.connections.Wait()
		close(finished)
	}()
	for {
		for _, server := range s.servers {
			// Each call also closes the idle connections, and new ones that have been silent for five seconds.
			server.SetKeepAlivesEnabled(false)
		}
		select {
		case <-finished:
			return true
		case <-time.After(sweepEvery):
		case <-ctx.Done():
			for _, server := range s.servers {
				_ = server.Close() // It can only fail on the listeners, which are closed already.
			}
			s.cutOff()
			<-finished
			return false
		}
	}
}
