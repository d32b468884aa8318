package cluster_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sgd/internal/cluster"
)

func TestATokenSurvivesPastingAndNotMistyping(t *testing.T) {
	token := cluster.Token{Address: "[2001:db8::1]:18500", CA: [32]byte{1, 2, 3}, Secret: [16]byte{4, 5, 6}}
	text := token.String()
	for _, pasted := range []string{text, "\ufeff " + text + "\r\n", text[:40] + "\n  " + text[40:]} {
		parsed, err := cluster.ParseToken(pasted)
		require.NoError(t, err)
		assert.Equal(t, token, parsed)
	}
	for i := range len(text) - 1 {
		_, err := cluster.ParseToken(text[:i])
		assert.Error(t, err, "cut at %d", i)
		_, err = cluster.ParseToken(text[:i] + string(text[i]^1) + text[i+1:])
		assert.Error(t, err, "changed at %d", i)
	}
}
