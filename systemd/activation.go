package systemd

import (
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/activation"
)

// refusalTime bounds Refuse for each socket, however many clients keep coming.
const refusalTime = 200 * time.Millisecond

// Sockets are listening sockets that systemd holds for the service, by their FileDescriptorName.
// Closing one leaves it listening, and its connections wait for the next start.
type Sockets map[string][]*net.TCPListener

// TakeSockets returns the sockets that this process was given. A second call finds none.
// With an error it still returns those that can be used.
func TakeSockets() (Sockets, error) { return socketsOf(activation.Files(true)) }

func socketsOf(files []*os.File) (sockets Sockets, failure error) {
	sockets = Sockets{}
	for _, file := range files {
		listener, err := net.FileListener(file)
		if tcp, ok := listener.(*net.TCPListener); ok {
			sockets[file.Name()] = append(sockets[file.Name()], tcp)
		} else {
			if err == nil {
				_ = listener.Close() // It is only a copy.
			}
			failure = errors.Join(failure, fmt.Errorf(
				"systemd's socket %q is not a TCP socket: give ListenStream= a port, or an address with one", file.Name()))
		}
		_ = file.Close() // The listener has its own descriptor.
	}
	return sockets, failure
}

// Refuse hangs up on the connections that wait. A service that cannot start calls it, since systemd would
// otherwise start it again and again on their behalf.
func (s Sockets) Refuse() {
	for _, listeners := range s {
		for _, listener := range listeners {
			for err := listener.SetDeadline(time.Now().Add(refusalTime)); err == nil; {
				var conn net.Conn
				if conn, err = listener.Accept(); err == nil {
					_ = conn.Close() // Nothing was sent on it.
				}
			}
		}
	}
}
