package access

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFederatedNameHasOneAllowanceWithOrWithoutItsPrefix(t *testing.T) {
	require.Equal(t, allowances(Attempt{Name: "ann"}), allowances(Attempt{Name: "federated-user/ann"}))
}
