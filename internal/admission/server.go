package admission

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
)

type connKey struct{}

// Attach is for http.Server.ConnContext. It looks through wrappers that have a NetConn method, as tls.Conn does.
func Attach(ctx context.Context, conn net.Conn) context.Context {
	_, secure := conn.(*tls.Conn)
	for {
		switch c := conn.(type) {
		case *Conn:
			if c.mayGrow.Store(secure); secure {
				c.set(&c.kept, connectionBytes+tlsBytes)
			}
			return context.WithValue(context.WithValue(ctx, connKey{}, c), accountKey{}, &c.Account)
		case interface{ NetConn() net.Conn }:
			conn = c.NetConn()
		default:
			return ctx
		}
	}
}

// Track tells each connection when its requests begin and end. It refuses none: the handler calls Hold first.
func Track(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c, ok := r.Context().Value(connKey{}).(*Conn); ok {
			c.serving.Store(true)
			c.set(&c.held, headBytes(r))
			defer c.endRequest()
		}
		handler.ServeHTTP(w, r)
	})
}

func (c *Conn) endRequest() {
	c.set(&c.held, 0)
	c.received.Store(0)
	c.headCharged.Store(0)
	c.serving.Store(false)
}

// headBytes is what a parsed head takes, with the copy that a handler makes as it decodes it.
func headBytes(r *http.Request) int64 {
	size := len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			size += fieldBytes + len(name) + len(value)
		}
	}
	return 2 * int64(size)
}
