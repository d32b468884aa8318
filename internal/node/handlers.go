package node

import (
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"sgd/internal/admin"
	"sgd/internal/admin/web"
	"sgd/internal/certs"
	"sgd/internal/secret"
	"sgd/s3"
)

const (
	adminReadTimeout = 30 * time.Second
	adminHeaderBytes = 16 << 10
	// rereadInterfaces is how soon a new address of the machine gets into the certificate.
	rereadInterfaces = 30 * time.Second
)

// mountServers puts the S3 and admin servers, and their certificates, behind the ports. It returns the admin token.
func (n *Node) mountServers() (token string, err error) {
	if token, err = admin.EnsureToken(n.dir.AdminToken(), n.env.Random); err != nil || n.front.admin.server != nil {
		return token, err
	}
	issued, forS3, err := n.certificates()
	if err != nil {
		return "", err
	}
	n.front.admin.secure(issued)
	n.front.admin.server = &http.Server{
		Handler: &n.front.forAdmin, ReadTimeout: adminReadTimeout, MaxHeaderBytes: adminHeaderBytes,
		ErrorLog: slog.NewLogLogger(n.env.Log.Handler(), slog.LevelDebug),
	}
	n.front.https.secure(forS3)
	n.front.https.server = s3.NewServer(&n.front.forS3, n.env.Log)
	if n.front.http != nil {
		n.front.http.server = s3.NewServer(&n.front.forS3, n.env.Log)
	}
	return token, nil
}

// answerWaiting has the ports say why the node does not serve yet.
func (n *Node) answerWaiting() error {
	token, err := n.mountServers()
	if err != nil {
		return err
	}
	n.front.forAdmin.set(admin.Waiting(token, func() string { return *n.live.waiting.Load() }))
	n.front.forS3.set(s3.Unavailable("The node is waiting for the grid's other nodes."))
	n.front.serve()
	return n.dir.WriteAddresses(n.Addresses())
}

func (n *Node) mountHandlers(keyring *secret.Keyring) error {
	n.live.open.Store(true)
	token, err := n.mountServers()
	if err != nil {
		return err
	}
	if err := n.openCertificates(keyring); err != nil {
		return err
	}
	n.openEndpoints(keyring)
	n.openAccess(keyring)
	otherGrids := n.openCrossGrid(keyring)
	authority, err := os.ReadFile(n.dir.CACertificate())
	if err != nil {
		return err
	}
	adminHandler, err := admin.NewHandler(admin.Services{
		Tenants: n.Tenants, Usage: n, Grid: n.Grid, Node: n, ILM: n.ILM, Logger: n.env.Log, Profiling: n.env.Profiling,
		Reloader: n, Network: n.Network, Field: n, Cluster: n, Endpoints: n.Endpoints,
		Platform: n.Platform, Outbox: n.Outbox, Cloud: n.Cloud, S3: &n.front.forS3, Federation: n.Federation,
		Access: n.Access, Certificates: n.shown, Self: n.Storage.Node, Peers: n.Storage.Peers, Pages: web.Handler(),
		Monitoring: n.monitoring.Monitoring, Audit: n.monitoring.auditAdmin,
		CrossGrid: otherGrids, GridCA: string(authority), Objects: n.Objects,
	}, token)
	if err != nil {
		return err
	}
	n.front.forAdmin.set(adminHandler)
	n.front.forS3.set(s3.NewHandler(s3.Config{
		Objects: n.Objects, Tenants: n.Tenants, Options: n.Grid.Options, Ready: n.ready, Gate: n.maintenance,
		Memory: n.front.clients, SelectMemory: n.selectMemory,
		Finished: n.monitoring.finished,
		Platform: n.Platform, OtherGrids: otherGrids,
		Now: n.env.Now, Random: n.env.Random, Logger: n.env.Log,
	}))
	return nil
}

func (e Env) forCerts() certs.Env { return certs.Env{Now: e.Now, Random: e.Random, Log: e.Log} }

// certificates returns the one from the grid's CA, which local commands trust, and the one for S3.
func (n *Node) certificates() (issued, forS3 *certs.Source, err error) {
	authority, err := certs.OpenAuthority(n.dir, n.env.forCerts())
	if err != nil {
		return nil, nil, err
	}
	var addresses atomic.Pointer[[]string]
	reread := &rate.Sometimes{Interval: rereadInterfaces}
	issued, err = authority.ServerCertificate(func() certs.Names {
		reread.Do(func() { addresses.Store(new(n.ownAddresses())) })
		all := slices.Clone(*addresses.Load())
		for _, address := range n.Network.Addresses() {
			all = append(all, address.String())
		}
		if !n.live.open.Load() {
			return certs.Names{Addresses: all}
		}
		return certs.Names{Addresses: all, Domains: n.Grid.Options().Domains}
	})
	if err != nil || n.config.S3.CertificateFile == "" {
		return issued, issued, err
	}
	if forS3, err = certs.FromFiles(n.config.S3.CertificateFile, n.config.S3.KeyFile, n.env.forCerts()); err != nil {
		return nil, nil, SetupError{err}
	}
	return issued, forS3, nil
}

// ownAddresses are those that were configured, those that they led to, and those of the interfaces.
func (n *Node) ownAddresses() []string {
	addresses := []string{n.config.S3.HTTPS, n.config.Admin.HTTPS, n.Addresses().HTTPS, n.Addresses().Admin}
	interfaces, err := net.InterfaceAddrs()
	if err != nil {
		n.env.Log.Debug("the certificate lacks the interfaces' addresses", "error", err)
	}
	for _, address := range interfaces {
		if network, ok := address.(*net.IPNet); ok && !network.IP.IsLinkLocalUnicast() {
			addresses = append(addresses, network.IP.String())
		}
	}
	return addresses
}
