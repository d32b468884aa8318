package node

import (
	"net/http"
	"sync/atomic"
	"time"
)

// waitQuietly is how long a start may wait for other nodes while connections wait for it. After that they get 503.
const waitQuietly = 3 * time.Second

// switchHandler lets a port answer before the node can serve.
type switchHandler struct{ current atomic.Pointer[http.Handler] }

func (s *switchHandler) set(handler http.Handler) { s.current.Store(&handler) }

func (s *switchHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*s.current.Load()).ServeHTTP(w, r)
}

// whileWaiting returns what hears why the node has not got into its grid yet.
func (n *Node) whileWaiting() func(error) {
	began := time.Now()
	return func(reason error) {
		first := n.live.waiting.Swap(new("The node is waiting for the grid's other nodes ("+reason.Error()+"). Start them, "+
			"and check that they can reach each other. A node that was removed while it was down waits for ever.")) == nil
		if first {
			n.env.Log.Info("waiting for the grid's other nodes", "reason", reason)
		}
		if n.front.failed == nil && time.Since(began) > waitQuietly {
			if err := n.answerWaiting(); err != nil {
				n.env.Log.Debug("connections go on waiting", "error", err)
			}
		}
	}
}
