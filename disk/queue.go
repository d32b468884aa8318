package disk

import "sync"

// Priority says who waits for an IO.
type Priority uint8

// Clients come before background work.
const (
	Client     Priority = 0
	Background Priority = 1
)

const (
	flashDepth = 32
	hddDepth   = 8
	// backgroundDepth leaves most of a drive's queue free for a client that arrives next.
	backgroundDepth = 2
	// clientsPerBackground is how many waiting clients may pass waiting background work. Without
	// a bound a busy node would never rebuild.
	clientsPerBackground = 32
)

// queue admits a bounded number of IOs to a drive.
type queue struct {
	mu      sync.Mutex
	depth   int
	running [2]int
	waiting [2][]chan struct{}
	passed  int
}

// enter waits for a place. It gives up once abandon is closed; the queue is then of no more use.
func (q *queue) enter(priority Priority, abandon <-chan struct{}) bool {
	q.mu.Lock()
	if len(q.waiting[Client])+len(q.waiting[priority]) == 0 && q.hasRoom(priority) {
		q.running[priority]++
		q.mu.Unlock()
		return true
	}
	admitted := make(chan struct{})
	q.waiting[priority] = append(q.waiting[priority], admitted)
	q.mu.Unlock()
	select {
	case <-admitted:
		return true
	case <-abandon:
		return false
	}
}

func (q *queue) hasRoom(priority Priority) bool {
	return q.running[Client]+q.running[Background] < q.depth &&
		(priority == Client || q.running[Background] < backgroundDepth)
}

func (q *queue) leave(priority Priority) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.running[priority]--
	clientWaits := len(q.waiting[Client]) > 0
	backgroundWaits := len(q.waiting[Background]) > 0 && q.hasRoom(Background)
	switch {
	case backgroundWaits && (!clientWaits || q.passed >= clientsPerBackground):
		q.passed = 0
		q.admit(Background)
	case clientWaits:
		if backgroundWaits {
			q.passed++
		}
		q.admit(Client)
	}
}

func (q *queue) admit(priority Priority) {
	q.running[priority]++
	close(q.waiting[priority][0])
	q.waiting[priority] = q.waiting[priority][1:]
}
