package balancer

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"os"
	"sync"
	"time"
)

const (
	// offerPatience is how long a backend has to say whether it takes a request, which needs no work.
	offerPatience = 10 * time.Second
	// lastWord is how long a backend has to answer a client whose connection has failed or is half closed.
	lastWord = time.Second
	// brokeByTimeout, in a broken frame, says that the client was too slow.
	brokeByTimeout = 1
)

var errRefused = errors.New("it takes no requests now")

// outcome is what became of a request on one backend.
type outcome uint8

const (
	answered outcome = iota
	refused
	notBegun
	// lost may have been carried out. The client has been sent no response.
	lost
	// brokeOff has had a part of its response.
	brokeOff
)

// relay is the proxy's end of one request on one connection.
//
// Setting a deadline fails only on a closed connection, which the next read or write reports.
type relay struct {
	hop     *wire
	client  http.ResponseWriter
	control *http.ResponseController
	request *http.Request
	timeout time.Duration
	buffers *sync.Pool

	// status is the final one, once that has been passed on.
	status   status
	reusable bool

	// pumped is closed when the body is no longer being passed on. It is nil before that begins.
	pumped chan struct{}
	mu     sync.Mutex
	halted bool
}

// run closes the connection, unless it leaves it reusable.
func (x *relay) run(note []byte) (result outcome, err error) {
	watching := context.AfterFunc(x.request.Context(), func() { time.AfterFunc(lastWord, x.hop.close) })
	result, err = x.exchange(note)
	clean := result == refused || result == answered && !x.status.early
	if !clean {
		x.hop.close()
		if result != notBegun && x.request.ContentLength != 0 {
			x.halt()
		}
	}
	if x.pumped != nil {
		<-x.pumped
	}
	if clean && result == answered {
		clean = x.hop.send(frameReceived, nil) == nil
	}
	if x.reusable = watching() && clean; !x.reusable {
		x.hop.close()
	}
	return result, err
}

func (x *relay) exchange(note []byte) (outcome, error) {
	if err := x.hop.send(frameRequest, encodeRequest(x.request, note)); err != nil {
		return notBegun, err
	}
	if !isRead(x.request) {
		_ = x.hop.conn.SetReadDeadline(time.Now().Add(offerPatience))
		k, _, _, err := x.hop.next()
		_ = x.hop.conn.SetReadDeadline(time.Time{})
		switch {
		case err != nil:
			return notBegun, err
		case k == frameRefused:
			return refused, errRefused
		case k != frameOffered:
			return notBegun, outOfTurn(k)
		}
		if err := x.hop.send(frameBegin, nil); err != nil {
			return lost, err
		}
		if !expectsContinue(x.request) {
			x.startPump()
		}
	}
	switch err := x.respond(); {
	case err == nil:
		return answered, nil
	case errors.Is(err, errRefused):
		return refused, err
	case x.status.code == 0:
		return lost, err
	default:
		return brokeOff, err
	}
}

// respond passes the backend's frames on, up to the response's end.
func (x *relay) respond() error {
	for {
		k, message, dataBytes, err := x.hop.next()
		if err != nil {
			return err
		}
		x.extendWriteDeadline()
		switch begun := x.status.code != 0; {
		case k == frameRefused && !begun && isRead(x.request):
			return errRefused
		case k == frameContinue:
			x.startPump()
		case k == frameStatus && !begun:
			err = x.passStatus(message)
		case k == frameData && begun:
			err = x.passData(dataBytes)
		case k == frameFlush && begun:
			err = x.control.Flush()
		case k == frameEnd && begun:
			return nil
		default:
			err = outOfTurn(k)
		}
		if err != nil {
			return err
		}
	}
}

func (x *relay) extendWriteDeadline() { _ = x.control.SetWriteDeadline(time.Now().Add(x.timeout)) }

func (x *relay) passStatus(message []byte) error {
	s, err := decodeStatus(message)
	if err != nil {
		return err
	}
	if !s.interim() {
		x.status = s
		maps.Copy(x.client.Header(), s.header)
		if s.early {
			// This also keeps net/http from reading the body beside the pump.
			x.client.Header().Set("Connection", "close")
		}
	}
	x.client.WriteHeader(s.code)
	return nil
}

func (x *relay) passData(left int) error {
	buffer := x.buffers.Get().(*piece)
	defer x.buffers.Put(buffer)
	for left > 0 {
		n, err := io.ReadFull(x.hop.in, buffer[:min(left, len(buffer))])
		if err != nil {
			return unexpectedEOF(err)
		}
		x.extendWriteDeadline()
		if _, err := x.client.Write(buffer[:n]); err != nil && !errors.Is(err, http.ErrBodyNotAllowed) {
			return err
		}
		left -= n
	}
	return nil
}

func (x *relay) startPump() {
	if x.pumped != nil || x.request.ContentLength == 0 {
		return
	}
	x.pumped = make(chan struct{})
	go func() {
		defer close(x.pumped)
		x.pump()
	}()
}

// pump passes the request's body on. If the backend is gone, respond finds that too.
func (x *relay) pump() {
	buffer := x.buffers.Get().(*piece)
	defer x.buffers.Put(buffer)
	for x.extendReadDeadline() {
		n, err := x.request.Body.Read(buffer[:])
		if n > 0 {
			_ = x.hop.queue(frameData, buffer[:n]) // The flush repeats an error.
		}
		switch {
		case errors.Is(err, io.EOF):
			_ = x.hop.queue(frameEnd, encodeTrailer(x.request.Trailer))
		case errors.Is(err, os.ErrDeadlineExceeded):
			_ = x.hop.queue(frameBroken, []byte{brokeByTimeout})
		case err != nil:
			_ = x.hop.queue(frameBroken, nil)
		}
		if x.hop.out.Flush() != nil || err != nil {
			return
		}
	}
}

func (x *relay) extendReadDeadline() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if !x.halted {
		_ = x.control.SetReadDeadline(time.Now().Add(x.timeout))
	}
	return !x.halted
}

// halt ends all reading from the client, whose connection can then take no other request.
func (x *relay) halt() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.halted = true
	_ = x.control.SetReadDeadline(time.Now())
}
