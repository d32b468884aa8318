package node

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"sgd/internal/object"
)

func segmentsReceived(t *testing.T, conn net.Conn) uint32 {
	raw, err := conn.(*net.TCPConn).SyscallConn()
	require.NoError(t, err)
	var info *unix.TCPInfo
	failure := raw.Control(func(fd uintptr) { info, err = unix.GetsockoptTCPInfo(int(fd), unix.SOL_TCP, unix.TCP_INFO) })
	require.NoError(t, errors.Join(failure, err))
	return info.Data_segs_in
}

func TestTheNodesPortSendsASmallObjectInOneSegment(t *testing.T) {
	t.Parallel()
	n := newRig(t).start()
	_, owner := n.bucket(object.CreateBucketRequest{Name: "small"})
	conn, err := net.Dial("tcp", n.Addresses().HTTP)
	require.NoError(t, err)
	defer conn.Close()
	transport := &http.Transport{
		MaxConnsPerHost: 1, DialContext: func(context.Context, string, string) (net.Conn, error) { return conn, nil },
	}
	port := door{t, &http.Client{Transport: transport}, url.URL{Scheme: "http", Host: n.Addresses().HTTP}}
	content := strings.Repeat("x", 8<<10)
	port.expect(http.StatusOK, signedBy(owner, port.request(http.MethodPut, "/small/key", content)))

	before := segmentsReceived(t, conn)
	_, body := port.expect(http.StatusOK, signedBy(owner, port.request(http.MethodGet, "/small/key", "")))
	require.Equal(t, content, body)
	require.Equal(t, before+1, segmentsReceived(t, conn))
}
