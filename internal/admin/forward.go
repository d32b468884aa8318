package admin

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"sgd/disk"
	"sgd/internal/access"
	"sgd/internal/codec"
	"sgd/internal/peer"
)

const (
	forwardVersion = 1
	// maxForwardedSize bounds the response of another node. In base64 it fits a message between nodes.
	maxForwardedSize = 8 << 20
)

// forwardedRequest is a request that one node has authenticated, for another to authorize and answer.
type forwardedRequest struct {
	Caller access.Caller `json:"caller"`
	Method string        `json:"method"`
	Target string        `json:"target"`
	Body   []byte        `json:"body"`
}

// forwardedResponse has a failure or a body.
type forwardedResponse struct {
	Failure     *Error `json:"failure,omitempty"`
	ContentType string `json:"contentType"`
	Body        []byte `json:"body"`
}

// serveOnNode serves a route that is about one node, here or on the node that the request names.
func (d *dispatcher) serveOnNode(rt route, w http.ResponseWriter, r *http.Request) error {
	if !r.URL.Query().Has(nodeParameter) {
		return rt.serve(w, r)
	}
	// An empty name is refused too: a script's unset variable must not fail a drive of the wrong node.
	name := r.URL.Query().Get(nodeParameter)
	exchangeOf(r).event.Node = clip(name)
	node, err := d.Cluster.FindNode(name)
	switch {
	case err != nil:
		return err
	case node == d.Self:
		return rt.serve(w, r)
	}
	response, err := d.forward(w, r, node)
	switch {
	case errors.Is(err, peer.ErrUnreachable) && rt.changes():
		return &Error{CodeUnavailable, fmt.Sprintf("%v. The change may or may not have been made", err)}
	case err != nil:
		return err
	case response.Failure != nil:
		return response.Failure
	}
	w.Header().Set("Content-Type", response.ContentType)
	_, _ = w.Write(response.Body) // A client that has gone cannot be told.
	return nil
}

func (d *dispatcher) forward(w http.ResponseWriter, r *http.Request, to disk.NodeID) (forwardedResponse, error) {
	body, err := readBytes(w, r)
	if err != nil {
		return forwardedResponse{}, err
	}
	message, err := codec.EncodeJSON(forwardVersion, forwardedRequest{callerOf(r), r.Method, r.URL.RequestURI(), body})
	if err != nil {
		return forwardedResponse{}, err
	}
	request := peer.Request{Method: peer.AdminRequest, Body: message}
	if r.Method != http.MethodGet {
		request.Stream = http.NoBody // A call with a stream is never sent twice.
	}
	ctx, cancel := context.WithTimeout(r.Context(), callTimeout)
	defer cancel()
	reply, err := d.Peers.Call(ctx, to, request)
	if _, refused := errors.AsType[*peer.Refusal](err); refused {
		err = &Error{CodeUnavailable, err.Error()}
	}
	if err != nil {
		return forwardedResponse{}, err
	}
	return codec.DecodeJSON[forwardedResponse]("forwarded response", forwardVersion, reply)
}

// answerPeer serves what another node passes on. It has only the routes that are about one node.
func (d *dispatcher) answerPeer(routes []route) peer.Handler {
	mux := http.NewServeMux()
	mount := func(pattern string, serve func(http.ResponseWriter, *http.Request) error) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			// As in net/http, a handler that panics fails only its request.
			defer func() {
				if cause := recover(); cause != nil {
					w.(*recorder).Failure = d.explain(r, fmt.Errorf("the handler gave up: %v", cause))
				}
			}()
			if err := serve(w, r); err != nil {
				w.(*recorder).Failure = d.explain(r, err)
			}
		})
	}
	mount("/", noRoute)
	for _, rt := range routes {
		if rt.nodeLocal {
			mount(rt.pattern, func(w http.ResponseWriter, r *http.Request) error { return d.servePeer(rt, w, r) })
		}
	}
	return func(call *peer.Call) ([]byte, error) {
		in, err := codec.DecodeJSON[forwardedRequest]("forwarded request", forwardVersion, call.Body)
		if err != nil {
			return nil, err
		}
		ctx, cancel := context.WithTimeout(access.WithCaller(call.Context(), in.Caller), callTimeout)
		defer cancel()
		r, err := http.NewRequestWithContext(ctx, in.Method, in.Target, bytes.NewReader(in.Body))
		if err != nil {
			return nil, err
		}
		w := &recorder{header: http.Header{}}
		mux.ServeHTTP(w, r)
		w.ContentType = w.header.Get("Content-Type")
		return codec.EncodeJSON(forwardVersion, w.forwardedResponse)
	}
}

func (d *dispatcher) servePeer(rt route, w http.ResponseWriter, r *http.Request) error {
	if err := d.admit(rt, r); err != nil {
		return err
	}
	err := rt.serve(w, r)
	if err == nil && rt.changes() {
		d.logChange(r.Method, r.URL.EscapedPath(), callerOf(r))
	}
	return err
}

// recorder keeps a response for another node.
type recorder struct {
	forwardedResponse
	header http.Header
}

func (w *recorder) Header() http.Header { return w.header }

// WriteHeader has nothing to keep: a route that does not fail answers 200.
func (w *recorder) WriteHeader(int) {}

func (w *recorder) Write(p []byte) (int, error) {
	if len(w.Body)+len(p) > maxForwardedSize {
		w.Failure = &Error{CodeTooLarge, fmt.Sprintf("the answer is larger than %d bytes: ask that node itself",
			maxForwardedSize)}
		return 0, w.Failure
	}
	w.Body = append(w.Body, p...)
	return len(p), nil
}
