package object

import (
	"context"
	"io"

	"sgd/raid"
)

// paced holds a reader to the rate of background work.
type paced struct {
	ctx  context.Context
	from io.Reader
	pace raid.Pace
}

func (p *paced) Read(into []byte) (int, error) {
	n, err := p.from.Read(into)
	if n > 0 {
		if err := p.pace(p.ctx, n); err != nil {
			return 0, err
		}
	}
	return n, err
}

// source opens a reader when its turn has come.
type source func() io.ReadCloser

// chain reads its sources one after the other.
type chain struct {
	sources []source
	open    io.ReadCloser
}

func (c *chain) Read(p []byte) (int, error) {
	for c.open != nil || len(c.sources) > 0 {
		if c.open == nil {
			c.open, c.sources = c.sources[0](), c.sources[1:]
		}
		n, err := c.open.Read(p)
		if err == io.EOF { //nolint:errorlint // only a bare io.EOF is the end of the data
			err, c.open = c.open.Close(), nil
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
	return 0, io.EOF
}

func (c *chain) Close() error {
	if c.sources = nil; c.open != nil {
		return c.open.Close()
	}
	return nil
}
