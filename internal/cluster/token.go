package cluster

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"time"

	"sgd/disk"
	"sgd/internal/codec"
	"sgd/internal/meta"
	"sgd/internal/meta/tables"
	"sgd/internal/peer"
	"sgd/internal/roster"
)

// The limits of tokens.
const (
	DefaultTokenLife = time.Hour
	MaxTokenLife     = 7 * 24 * time.Hour
	MaxTokens        = 1000
)

const (
	// tokenTable is in the grid group: the hash of a token's secret.
	tokenTable   = tables.JoinTokens
	tokenVersion = 1
	tokenPrefix  = "sgd-"
	checkSize    = 4
)

// Token is where a grid is, how to recognise it, and the right to join it once.
type Token struct {
	Address string
	CA      peer.Fingerprint
	Secret  [16]byte
}

// String is the token as people carry it. It is secret.
func (t Token) String() string {
	w := codec.NewWriter(tokenVersion)
	w.Text(t.Address)
	w.Fixed(t.CA[:])
	w.Fixed(t.Secret[:])
	checked := binary.BigEndian.AppendUint32(w.Record(), crc32.ChecksumIEEE(w.Record()))
	return tokenPrefix + base64.RawURLEncoding.EncodeToString(checked)
}

// ParseToken ignores white space, which a terminal may have put anywhere.
func ParseToken(text string) (t Token, err error) {
	text = strings.Join(strings.Fields(strings.TrimPrefix(text, "\ufeff")), "")
	encoded, prefixed := strings.CutPrefix(text, tokenPrefix)
	if !prefixed {
		return t, fmt.Errorf("a join token starts with %q: 'sgd grid token' on a node of the grid makes one", tokenPrefix)
	}
	checked, err := base64.RawURLEncoding.DecodeString(encoded)
	end := len(checked) - checkSize
	if err != nil || end <= 0 || binary.BigEndian.Uint32(checked[end:]) != crc32.ChecksumIEEE(checked[:end]) {
		return t, errors.New("the join token is mistyped or cut short")
	}
	r := codec.NewReader("join token", tokenVersion, checked[:end])
	t.Address = r.Text()
	r.Fixed(t.CA[:])
	r.Fixed(t.Secret[:])
	return t, r.Finish()
}

func tokenKey(secret [16]byte) []byte {
	hash := sha256.Sum256(secret[:])
	return append([]byte{tokenTable}, hash[:]...)
}

// invitation is a token as the grid remembers it.
type invitation struct {
	Expires time.Time `json:"expires"`
	// Replaces is the node that leaves when the token is used.
	Replaces disk.NodeID `json:"replaces,omitzero"`
}

// Issued is a new token.
type Issued struct {
	Token   string    `json:"token"`
	Expires time.Time `json:"expires"`
	// Replaces names the node whose place the new one takes, if any.
	Replaces string `json:"replaces,omitempty"`
}

// Invite makes a token. If replaces is not zero, that node is drained or given up when the new one has joined.
func (c *Cluster) Invite(ctx context.Context, life time.Duration, replaces disk.NodeID) (Issued, error) {
	if c.Identity == nil {
		return Issued{}, fmt.Errorf("%w: other nodes cannot reach this one. Set grid.address in its configuration "+
			"(for a demo, give --grid ADDRESS), and restart it", ErrRefused)
	}
	if life <= 0 || life > MaxTokenLife {
		return Issued{}, fmt.Errorf("%w: a token lasts up to %.0fh", ErrRefused, MaxTokenLife.Hours())
	}
	ca, err := x509.ParseCertificate(c.Identity.CA.Certificate)
	if err != nil {
		return Issued{}, err
	}
	token := Token{CA: peer.FingerprintOf(ca)}
	if _, err := io.ReadFull(c.Random, token.Secret[:]); err != nil {
		return Issued{}, err
	}
	issued := Issued{Expires: c.Now().Add(life).UTC().Round(time.Second)}
	record, err := codec.EncodeJSON(tokenVersion, invitation{issued.Expires, replaces})
	if err != nil {
		return Issued{}, err
	}
	err = c.book.ChangeWith(ctx, func(r *roster.Roster, txn *meta.Txn) error {
		self := r.Node(c.book.Self())
		if self == nil {
			return roster.ErrRemoved
		}
		if token.Address = self.Address; replaces != (disk.NodeID{}) {
			issued.Replaces = r.Name(replaces)
		}
		// Another node is how a full grid gets room.
		txn.AllowWhenFull()
		txn.Put(tokenKey(token.Secret), record)
		return c.dropExpired(txn)
	})
	if err != nil {
		return Issued{}, err
	}
	issued.Token = token.String()
	return issued, nil
}

func (c *Cluster) dropExpired(txn *meta.Txn) error {
	valid := 0
	for it := txn.Scan([]byte{tokenTable}); it.Valid(); it.Next() {
		record, err := it.Value()
		if err != nil {
			return err
		}
		invited, err := codec.DecodeJSON[invitation]("invitation", tokenVersion, record)
		if err != nil {
			return err
		}
		if c.Now().Before(invited.Expires) {
			valid++
		} else {
			txn.Delete([]byte(string(it.Key())))
		}
	}
	if valid >= MaxTokens {
		return fmt.Errorf("%w: %d tokens are unused; wait until some expire", ErrRefused, valid)
	}
	return nil
}
