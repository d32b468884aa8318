package cluster

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"fmt"
	"io"
	"net"

	"sgd/disk"
	"sgd/internal/certs"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/peer"
	"sgd/internal/roster"
	"sgd/internal/secret"
	"sgd/internal/statedir"
	"sgd/internal/storage"
)

const (
	// identityKey is in the local group, so the drives and the master key are enough to bring a member back.
	identityKey     = string(tables.Identity)
	identityVersion = 1
)

// Identity is what a node proves itself with. It is stored wrapped.
type Identity struct {
	// Key is the node's own private key, in DER. No other node has it.
	Key []byte         `json:"key"`
	CA  certs.Portable `json:"ca"`
}

// NewIdentity draws a node's key.
func NewIdentity(ca certs.Portable, random io.Reader) (*Identity, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), random)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalECPrivateKey(key)
	return &Identity{der, ca}, err
}

func (i *Identity) keys() (*ecdsa.PrivateKey, roster.Key, error) {
	key, err := x509.ParseECPrivateKey(i.Key)
	if err != nil {
		return nil, roster.Key{}, fmt.Errorf("read the node's key: %w", err)
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	return key, roster.Key(peer.HashOfKey(public)), err
}

func wrapContext(node disk.NodeID) []byte { return append([]byte("identity of "), node.UUID[:]...) }

// LoadIdentity returns nil for a node that has none.
func LoadIdentity(s *storage.Storage, keyring *secret.Keyring) (identity *Identity, err error) {
	err = s.Meta.Local().ReadTable(identityKey[0], func(_, wrapped []byte) error {
		record, err := keyring.Unwrap(wrapped, wrapContext(s.Node))
		if err != nil {
			return err
		}
		decoded, err := codec.DecodeJSON[Identity]("node identity", identityVersion, record)
		identity = &decoded
		return err
	})
	return identity, err
}

// Save stores the identity on the node's drives.
func (i *Identity) Save(ctx context.Context, s *storage.Storage, keyring *secret.Keyring) error {
	record, err := codec.EncodeJSON(identityVersion, i)
	if err != nil {
		return err
	}
	wrapped, err := keyring.Wrap(record, wrapContext(s.Node))
	if err != nil {
		return err
	}
	return s.Meta.Local().Update(ctx, []byte(identityKey), func(txn *meta.Txn) error {
		txn.AllowWhenFull()
		txn.Put([]byte(identityKey), wrapped)
		return nil
	})
}

// Connect makes the grid's CA that of the state directory, and serves the other nodes on the listener.
func (i *Identity) Connect(
	node disk.NodeID, listener net.Listener, dir statedir.Dir, env certs.Env,
) (storage.Entry, error) {
	key, hash, err := i.keys()
	if err != nil {
		return storage.Entry{}, err
	}
	authority, err := i.CA.Install(dir, env)
	if err != nil {
		return storage.Entry{}, err
	}
	source, err := authority.NodeCertificate(node.String(), key)
	if err != nil {
		return storage.Entry{}, err
	}
	address := listener.Addr().String()
	peers := peer.New(peer.Config{
		Self: node, Address: address, Certificate: source.Certificate, CA: authority.Certificate(),
		Now: env.Now, Log: env.Log,
	})
	peers.Serve(listener)
	return storage.Entry{Peers: peers, Address: address, Key: hash}, nil
}
