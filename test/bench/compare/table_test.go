package main

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/bench"
)

func TestTheRatioIsOfMediansAndAgainstTheFasterPeer(t *testing.T) {
	servers, err := parseServers([]string{
		fmt.Sprint("own=http://a:b%2Fc@127.0.0.1:1?pid=", os.Getpid()),
		"slow=http://a:b@127.0.0.1:2", "fast=http://a:b@127.0.0.1:3",
	})
	require.NoError(t, err)
	require.Equal(t, "b/c", servers[0].secretKey)
	results := &table{servers: servers}
	for server, rates := range [][]float64{{9000, 3000, 10}, {1, 2, 5000}, {2000, 1000, 1500}} {
		for _, rate := range rates {
			results.add(server, loads()[0], []bench.Result{{Phase: bench.Put, OperationsPerSecond: rate}})
		}
	}
	var text strings.Builder
	require.NoError(t, results.print(&text))
	require.Regexp(t, `PUT 4KiB, .*/s +3,000 \(10 to 9,000\) +2 \(1 to 5,000\) +1,500 .* 2\.00x\n`, text.String())
	require.Regexp(t, `Peak memory, MiB +[1-9]\d* +- +-\n`, text.String())

	_, err = parseServers([]string{"http://127.0.0.1:1"})
	require.ErrorContains(t, err, "NAME=")
}
