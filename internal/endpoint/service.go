package endpoint

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sgd/disk"
	"sgd/internal/admission"
	"sgd/internal/certs"
	"sgd/internal/fanout"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/internal/tenant"
	"sgd/net/balancer"
	"sgd/s3"
)

var errGone = errors.New("it has been deleted")

// Config is what a Service is made from.
type Config struct {
	Store *Store
	Self  disk.NodeID
	// Peers is nil for a node without a grid address.
	Peers  *peer.Network
	Roster func() *roster.Roster
	// S3 is the node's own handler, and Gate is that handler's.
	S3   http.Handler
	Gate s3.Gate
	// Ready reports whether the node can serve S3 now.
	Ready func() bool

	// Host is where the node listens for an endpoint that is not bound to HA groups. It is empty for every address.
	Host string
	// HAGroups names those that the node is in.
	HAGroups         func() []string
	VirtualAddresses func(haGroups []string) []netip.Addr
	// Listen takes an address. A virtual one need not be the node's at the moment.
	Listen func(address string, virtual bool) (net.Listener, error)
	// Listening hears the ports that are open, whenever they change.
	Listening func(ports []uint16)
	// Certificate is for the endpoints that have none of their own.
	Certificate *certs.Source

	Now func() time.Time
	Log *slog.Logger
}

// Service is one node's part: it listens for the endpoints that are bound to it, and serves what any node's
// endpoints pass on. It is safe for concurrent use.
type Service struct {
	*Store
	config   Config
	proxy    *balancer.Proxy[disk.NodeID]
	backend  *balancer.Server
	haGroups fanout.Question[struct{}, []string]

	// local is the outcome of the last Reconcile.
	local atomic.Pointer[localState]
	heard sync.Map // of disk.NodeID to report

	// mu is held while sockets are opened and closed.
	mu       sync.Mutex
	sockets  map[socketKey]*socket
	stopped  bool
	draining sync.WaitGroup
	// life ends when the requests that are left are to be cut off.
	life   context.Context
	cutOff context.CancelFunc
}

// New starts to answer other nodes. The caller calls Run, and Stop.
func New(config Config) *Service {
	s := &Service{Store: config.Store, config: config, sockets: map[socketKey]*socket{}}
	s.life, s.cutOff = context.WithCancel(context.Background())
	s.local.Store(&localState{})
	s.backend = balancer.NewServer(func(w http.ResponseWriter, r *http.Request, note []byte) {
		config.S3.ServeHTTP(w, s3.Through(s3.Endpoint{Serves: s.serves(ID(note)), PassedGate: true}, r))
	}, readyGate{config.Gate, config.Ready}, config.Log)
	s.proxy = balancer.NewProxy(balancer.Config[disk.NodeID]{
		Backends: s.backends, Dial: config.Peers.DialRequests, Local: s.backend,
		ProgressTimeout: s3.DefaultProgressTimeout, Log: config.Log,
		// Only the backend knows whether a request will be brief.
		Reserve: func(ctx context.Context, bytes int64) error { return admission.Hold(ctx, admission.Lasting, bytes) },
	})
	s.haGroups = fanout.NewQuestion(s.grid(), peer.HAGroups, func(context.Context, struct{}) ([]string, error) {
		return config.HAGroups(), nil
	})
	if config.Peers != nil {
		s.backend.Serve(config.Peers.Requests())
		config.Peers.Share(peer.TopicService, peer.Gossip{Tell: s.tell, Hear: s.hear})
	}
	return s
}

// Stop takes no more requests, from clients or from other nodes, and cuts off those that have not finished when ctx
// ends. It returns when no handler runs. Stopping twice does no harm.
func (s *Service) Stop(ctx context.Context) {
	defer context.AfterFunc(ctx, s.cutOff)()
	s.mu.Lock()
	s.stopped = true
	for key := range s.sockets {
		s.retire(key)
	}
	s.mu.Unlock()
	s.backend.Shutdown(ctx)
	s.draining.Wait()
	s.proxy.Close()
}

type readyGate struct {
	s3.Gate
	ready func() bool
}

func (g readyGate) Enter() bool { return g.ready() && g.Gate.Enter() }

// handler answers an endpoint's clients.
func (s *Service) handler(id ID) http.Handler {
	note := []byte(id)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch err := s.proxy.Serve(w, r, note); {
		case errors.Is(err, balancer.ErrNoBackend):
			// This node may still serve a read that needs no majority, and otherwise says what is wrong.
			s.config.S3.ServeHTTP(w, s3.Through(s3.Endpoint{Serves: s.serves(id)}, r))
		case errors.Is(err, balancer.ErrNoMemory):
			s3.AnswerOverloaded(w, r)
		case err != nil:
			s3.AnswerLost(w, r)
		}
	})
}

// serves returns s3.Endpoint.Serves for one request, which may outlast its endpoint.
func (s *Service) serves(id ID) func(tenant.AccountID) (bool, error) {
	var last atomic.Pointer[Access]
	return func(account tenant.AccountID) (bool, error) {
		all, err := s.List()
		if err != nil {
			return false, err
		}
		if i := slices.IndexFunc(all, func(e Endpoint) bool { return e.ID == id }); i >= 0 {
			last.Store(&all[i].Access)
		}
		access := last.Load()
		if access == nil {
			return false, errGone
		}
		return access.serves(account), nil
	}
}

// backends are the storage nodes that can serve now.
func (s *Service) backends() []balancer.Backend[disk.NodeID] {
	grid := s.config.Roster()
	self := grid.Node(s.config.Self)
	healthy := make([]balancer.Backend[disk.NodeID], 0, len(grid.Nodes))
	for i := range grid.Nodes {
		node := &grid.Nodes[i]
		// This node's own gate says whether it is ready.
		if !node.Gateway && node.State != roster.Removed && (node == self || s.reportOf(node.ID).ready) {
			healthy = append(healthy, balancer.Backend[disk.NodeID]{
				ID: node.ID, Local: node == self, Far: self != nil && node.Site != self.Site,
			})
		}
	}
	return healthy
}
