package endpoint

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sgd/disk"
	"sgd/internal/alert"
	"sgd/internal/certs"
	"sgd/internal/peer"
	"sgd/internal/peer/peertest"
	"sgd/internal/roster"
	"sgd/internal/storagetest"
	"sgd/internal/tenant"
)

const patience, tick = time.Minute, 5 * time.Millisecond

// testNode is a Service whose S3 answers with the node's name. Each address that it asks for is a free loopback port.
type testNode struct {
	*Service
	t       *testing.T
	port    *peertest.Port
	unready atomic.Bool
	refusal error
	sockets map[string]string
	ports   []uint16
}

func (*testNode) Enter() bool { return true }
func (*testNode) Leave()      {}

func (n *testNode) listen(address string, _ bool) (net.Listener, error) {
	if n.refusal != nil {
		return nil, n.refusal
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(n.t, err)
	n.sockets[address] = listener.Addr().String()
	return listener, nil
}

// newNodes returns nodes that share one store. The first is a gateway, and is in the HA group s3.
func newNodes(t *testing.T, names ...string) (nodes []*testNode) {
	t.Parallel()
	store, fabric, log := storeOn(storagetest.New(t)), peertest.NewFabric(t), slog.New(slog.DiscardHandler)
	own := selfSigned(t, time.Hour, "node.example")
	certificate, err := certs.FromPEM([]byte(own.Chain), []byte(own.Key))
	require.NoError(t, err)
	grid := &roster.Roster{}
	var members []peer.Member
	for i, name := range names {
		grid.Nodes = append(grid.Nodes, roster.Node{
			ID: disk.NodeID{UUID: [16]byte{byte(i + 1)}}, State: roster.Active,
			Profile: roster.Profile{Name: name, Gateway: i == 0},
		})
	}
	for i, node := range grid.Nodes {
		n := &testNode{t: t, port: fabric.NewPort(node.ID, node.Name), sockets: map[string]string{}}
		n.Service = New(Config{
			Store: store, Self: node.ID, Peers: n.port.Start(log), Roster: func() *roster.Roster { return grid },
			S3:   http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, node.Name) }),
			Gate: n, Ready: func() bool { return !n.unready.Load() }, Listen: n.listen,
			HAGroups: func() []string { return []string{"s3"}[min(i, 1):] },
			VirtualAddresses: func(groups []string) []netip.Addr {
				if i > 0 || !slices.Contains(groups, "s3") {
					return nil
				}
				return []netip.Addr{netip.MustParseAddr("192.0.2.9"), netip.MustParseAddr("2001:db8::9")}
			},
			Listening: func(ports []uint16) { n.ports = ports }, Certificate: certificate, Now: time.Now, Log: log,
		})
		t.Cleanup(func() { n.Stop(t.Context()) })
		nodes, members = append(nodes, n), append(members, n.port.Member)
	}
	for _, n := range nodes {
		n.config.Peers.SetMembers(members)
	}
	return nodes
}

func (n *testNode) change(change func(*Endpoint)) {
	_, err := n.Update(n.t.Context(), "public", func(e *Endpoint) error {
		change(e)
		return nil
	})
	require.NoError(n.t, err)
	n.Reconcile()
}

func (n *testNode) addresses() (open []string) {
	for key := range n.Service.sockets {
		open = append(open, key.address)
	}
	return open
}

func (n *testNode) alertCodes() (codes []alert.Code) {
	for _, found := range n.Alerts() {
		codes = append(codes, found.Code)
	}
	return codes
}

// awaitServers returns when just these nodes answer a round of requests. No request may fail meanwhile.
func (n *testNode) awaitServers(want ...string) {
	n.t.Helper()
	for began := time.Now(); ; time.Sleep(tick) {
		seen := map[string]bool{}
		for range 6 {
			response, err := http.Get("http://" + n.sockets[":80"])
			require.NoError(n.t, err)
			name, err := io.ReadAll(response.Body)
			require.NoError(n.t, errors.Join(err, response.Body.Close()))
			seen[string(name)] = true
		}
		if slices.Equal(slices.Sorted(maps.Keys(seen)), want) {
			return
		}
		require.Less(n.t, time.Since(began), patience, "%v answer, and not %v", seen, want)
	}
}

func plain(e *Endpoint) { e.Protocol = HTTP }

func TestRequestsGoToTheStorageNodesThatCanServe(t *testing.T) {
	nodes := newNodes(t, "gateway", "a", "b", "c")
	gateway := nodes[0]
	_, err := create(t, gateway.Store, "public", 80, plain)
	require.NoError(t, err)
	gateway.Reconcile()
	gateway.awaitServers("a", "b", "c")
	nodes[1].unready.Store(true)
	gateway.awaitServers("b", "c")
	nodes[2].port.Stall(true)
	gateway.awaitServers("c")
	nodes[3].Stop(t.Context())
	gateway.awaitServers("gateway")
	nodes[1].unready.Store(false)
	nodes[2].port.Stall(false)
	gateway.awaitServers("a", "b")
}

func TestTheBindingSaysWhoListensWhere(t *testing.T) {
	nodes := newNodes(t, "gateway", "a")
	gateway, a := nodes[0], nodes[1]
	_, err := create(t, a.Store, "public", 80, plain)
	require.NoError(t, err)
	own := []string{":80"}
	for _, c := range []struct {
		binding        Binding
		onGateway, onA []string
	}{
		{Binding{Mode: OnAllNodes}, own, own},
		{Binding{Mode: OnGateways}, own, nil},
		{Binding{Mode: OnNodes, Nodes: []disk.NodeID{a.config.Self}}, nil, own},
		{Binding{Mode: OnHAGroups, HAGroups: []string{"s3"}}, []string{"192.0.2.9:80", "[2001:db8::9]:80"}, nil},
		{Binding{Mode: OnHAGroups, HAGroups: []string{"other"}}, nil, nil},
	} {
		a.change(func(e *Endpoint) { e.Binding = c.binding })
		gateway.Reconcile()
		require.ElementsMatch(t, c.onGateway, gateway.addresses())
		require.ElementsMatch(t, c.onA, a.addresses())
		require.Equal(t, c.onGateway != nil, slices.Contains(gateway.ports, 80), "the firewall")
	}
}

func TestAnHAGroupMustBeOneThatSomeNodeIsIn(t *testing.T) {
	outsider := newNodes(t, "gateway", "a")[1]
	require.Eventually(t, func() bool { return outsider.CheckHAGroups(t.Context(), []string{"s3"}) == nil },
		time.Minute, 5*time.Millisecond)
	err := outsider.CheckHAGroups(t.Context(), []string{"s3", "S3"})
	require.ErrorIs(t, err, ErrInvalid)
	require.ErrorContains(t, err, `no node is in the HA group "S3"`)
}

func TestAPortThatIsTakenIsAnAlertUntilItIsFree(t *testing.T) {
	nodes := newNodes(t, "gateway", "a")
	n := nodes[0]
	e, err := create(t, n.Store, "public", 80, plain)
	require.NoError(t, err)
	n.refusal = errors.New("address already in use")
	n.Reconcile()
	require.Equal(t, []alert.Code{"EndpointDown"}, n.alertCodes())
	require.Empty(t, n.ports, "the firewall would admit another program")
	require.Eventually(t, func() bool {
		_, failing := nodes[1].Where(e.ID)
		return slices.Equal(failing, []string{"gateway"})
	}, patience, tick)

	n.refusal = nil
	n.Reconcile()
	require.Empty(t, n.alertCodes())
	n.awaitServers("a")

	require.NoError(t, n.Delete(t.Context(), "public"))
	n.Reconcile()
	require.Empty(t, n.ports)
	require.Empty(t, n.addresses())
}

func TestACertificateChangesOnTheOpenSocket(t *testing.T) {
	n := newNodes(t, "gateway")[0]
	_, err := create(t, n.Store, "public", 443)
	require.NoError(t, err)
	n.Reconcile()
	address := n.sockets[":443"]
	handshake := func(name, trusted string) error {
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM([]byte(trusted))
		conn, err := tls.Dial("tcp", address, &tls.Config{ServerName: name, RootCAs: roots})
		if err != nil {
			return err
		}
		return conn.Close()
	}
	for life, alerts := range map[time.Duration][]alert.Code{
		2 * expiryWarning: nil, expiryWarning / 2: {"EndpointCertificateExpiring"},
	} {
		upload := selfSigned(t, life, "s3.example")
		e, err := certify(t, n.Store, "public", upload)
		require.NoError(t, err)
		n.Reconcile()
		require.NoError(t, handshake("s3.example", upload.Chain))
		require.Equal(t, alerts, n.alertCodes())
		require.EqualValues(t, "EndpointCertificateExpired", expiryAlerts(e, time.Now().Add(2*life))[0].Code)
	}
	n.change(func(e *Endpoint) { e.Certificate = nil })
	require.ErrorContains(t, handshake("s3.example", ""), "valid for node.example")
}

func TestARequestFollowsItsEndpointsTenantsAndMayOutlastIt(t *testing.T) {
	n := newNodes(t, "gateway")[0]
	e, err := create(t, n.Store, "public", 443)
	require.NoError(t, err)
	underWay := n.serves(e.ID)
	served := func() (accounts []tenant.AccountID) {
		for _, account := range []tenant.AccountID{"1", "2"} {
			ok, err := underWay(account)
			if require.NoError(t, err); ok {
				accounts = append(accounts, account)
			}
		}
		return accounts
	}
	require.Equal(t, []tenant.AccountID{"1", "2"}, served())
	n.change(func(e *Endpoint) { e.Access = Access{AllowTenants, []tenant.AccountID{"1"}} })
	require.Equal(t, []tenant.AccountID{"1"}, served())
	n.change(func(e *Endpoint) { e.Access.Mode = BlockTenants })
	require.Equal(t, []tenant.AccountID{"2"}, served())

	require.NoError(t, n.Delete(t.Context(), "public"))
	_, err = create(t, n.Store, "public", 443)
	require.NoError(t, err)
	require.Equal(t, []tenant.AccountID{"2"}, served())
	_, err = n.serves(e.ID)("2")
	require.ErrorIs(t, err, errGone)
}
