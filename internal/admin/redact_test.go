package admin

import (
	"context"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	"sgd/internal/access"
)

// nameObject fills every Problem that a value has, or can have, so that one added later is tested too.
func nameObject(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		nameObject(v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		nameObject(v.Index(0))
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.Name == "Problem" {
				value.SetString("payroll/secret.pdf")
			} else if field.IsExported() {
				nameObject(value)
			}
		}
	}
}

type fixedStatus struct {
	Node
	status Status
}

func (n fixedStatus) Status(context.Context) Status { return n.status }

func TestTheStatusNamesNoObjectToTheReadOnlyRole(t *testing.T) {
	services, node := newServices(t), &fixedStatus{}
	nameObject(reflect.ValueOf(&node.status.ILM).Elem())
	services.Node = node
	handler := handlerOf(t, services)
	_, err := services.Access.CreateAdmin(t.Context(), "viewer", access.AdminSettings{Role: access.RoleReadOnly},
		testPassword)
	require.NoError(t, err)
	require.NotContains(t, signedIn(t, handler, "", "viewer").expect(200, getStatus, ""), "payroll",
		"ilmStatusFor must clear every Problem")
	full, err := clientOf(t, handler).Status(t.Context())
	require.NoError(t, err)
	require.Equal(t, "payroll/secret.pdf", full.ILM.Last.Problem)
}
