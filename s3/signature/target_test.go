package signature

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPathsAreNotCleaned(t *testing.T) {
	for raw, want := range map[string]string{
		"/b/a//b": "/b/a//b", "/b/../x": "/b/../x", "//b": "//b", "/b/a+b%20c": "/b/a+b c", "/b/%2525": "/b/%25",
		"/b/a%2Fb%3Fc?d": "/b/a/b?c", "/b/a#b": "/b/a#b", "http://h": "/", "http://h/b/./%2e(": "/b/./.(",
	} {
		target, err := ParseTarget(received(t, "GET "+raw+"\nHost: h"))
		require.NoError(t, err)
		require.Equal(t, want, target.Path)
	}
	_, err := ParseTarget(received(t, "OPTIONS *\nHost: h"))
	requireCode(t, invalidURI, err)
}

func TestParseQuery(t *testing.T) {
	query, err := ParseQuery("z=a;b=c&&acl&p=x+y%2B&acl=&Z=1")
	require.NoError(t, err)
	require.Equal(t, Query{{"Z", "1"}, {"acl", ""}, {"acl", ""}, {"p", "x y+"}, {"z", "a;b=c"}}, query)
	require.True(t, query.Has("acl"))
	require.False(t, query.Has("b"))

	for raw, want := range map[string]code{
		"a=%zz": invalidURI, "%=1": invalidURI, "a=1&%61=2": invalidArgument,
		strings.Repeat("a&", maxQueryParams-1) + "a": passes, strings.Repeat("a&", maxQueryParams) + "a": invalidArgument,
	} {
		_, err := ParseQuery(raw)
		requireCode(t, want, err, raw)
	}
}

func TestStripChunkedEncoding(t *testing.T) {
	for sent, want := range map[string]string{
		"": "", "aws-chunked": "", "gzip,aws-chunked": "gzip", "AWS-Chunked, gzip": "gzip", "br, gzip": "br, gzip",
		"br, aws-chunked, gzip": "br, gzip", "aws-chunked, aws-chunked": "", "not-aws-chunked": "not-aws-chunked",
	} {
		require.Equal(t, want, StripChunkedEncoding(sent))
	}
}
